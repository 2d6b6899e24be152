//! Planted niches: groups of users who favour groups of items, with features that tell the groups apart.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Planted, named_tensor};
use crate::fit::{Control, Random};
use crate::tensor::{Entries, Labels};
use crate::{Result, ensure};

/// For each cluster; and the features that mean nothing.
const TRUE_FEATURES: usize = 2;
const COMMON_FEATURES: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default)]
pub struct NicheOptions {
    /// Users and items.
    shape: [usize; 2],
    clusters: [usize; 2],
    entries: Option<f64>,
    /// Random entries for each one in a niche.
    noise: f64,
    seed: u64,
}

impl Default for NicheOptions {
    fn default() -> Self {
        Self { shape: [1000, 300], clusters: [4, 4], entries: None, noise: 0.3, seed: 0 }
    }
}

impl NicheOptions {
    /// A user or an item n is in cluster n modulo their number.
    pub fn plant(&self, control: &Control) -> Result<Planted> {
        let [users, items] = self.shape;
        let [m, n] = self.clusters;
        let random = &mut Random::new(self.seed);
        ensure!(
            (1..=users).contains(&m) && (1..=items).contains(&n),
            InvalidOption,
            "there are more `clusters` than `shape` has rows or columns"
        );
        let count = self.entries.unwrap_or(20.0 * users as f64);
        let _memory =
            control.reserve(48.0 * count + 600.0 * (users + items) as f64, || format!("planting {count} entries"))?;
        // Each cluster of the larger side favours one of the other's. Once those have run out it favours two, so
        // that no two clusters are alike.
        let many = m.max(n);
        let few = m.min(n);
        let favoured =
            |k: usize| [(k, k % few), (k, (k + k / few) % few)].map(|(k, l)| if m >= n { (k, l) } else { (l, k) });
        let mut niches: Vec<(usize, usize)> = (0..many).flat_map(favoured).collect();
        niches.dedup();
        let mut tastes = vec![vec![]; m];
        let mut entries = Entries::new(2);
        niches.iter().for_each(|&(user, item)| tastes[user].push(item));
        for user in (0..count as usize).map(|entry| entry % users) {
            let taste = &tastes[user % m];
            let is_noise = random.uniform() * (1.0 + self.noise) >= 1.0;
            let cluster = taste[random.below(taste.len())];
            let item =
                if is_noise { random.below(items) } else { cluster + n * random.below((items - cluster).div_ceil(n)) };
            entries.push(&[user as u32, item as u32], 1.0);
        }
        let [user_labels, item_labels] = self.shape.map(|len| Labels::Numbered { first: 0, len });
        let facts = json!({ "niches": niches, "users": side("user", users, m, random), "items": side("item", items, n, random) });
        Ok(Planted {
            data: named_tensor([("user", user_labels), ("item", item_labels)], entries)?.into(),
            model: None,
            facts,
        })
    }
}

/// Each node's cluster; and each feature's name, the cluster that it is true of, and the nodes that have it.
fn side(role: &str, nodes: usize, clusters: usize, random: &mut Random) -> Value {
    let feature = |number: usize| {
        let owner = Some(number / TRUE_FEATURES).filter(|&cluster| cluster < clusters);
        let name = owner.map_or(format!("{role}-common-{number}"), |cluster| {
            format!("{role}-{cluster}-trait-{}", number % TRUE_FEATURES)
        });
        let chance = |node: usize| {
            owner.map_or(0.4, |cluster| if node % clusters == cluster { 0.7 } else { 0.2 / clusters as f64 })
        };
        json!({ "name": name, "cluster": owner, "nodes": (0..nodes).filter(|&node| random.uniform() < chance(node)).collect::<Vec<_>>() })
    };
    let features: Vec<Value> = (0..TRUE_FEATURES * clusters + COMMON_FEATURES).map(feature).collect();
    json!({ "clusters": (0..nodes).map(|node| node % clusters).collect::<Vec<_>>(), "features": features })
}
