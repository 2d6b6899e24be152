//! Groups of high modularity, by the Louvain method (Blondel et al. 2008) on a weighted sum of the layers. They
//! estimate the number of communities, and give a start where the leading eigenvectors sit on a few small knots.

use super::layers::Layers;
use crate::Result;
use crate::fit::{Control, Random};

/// A large graph is shuffled as this many runs of nodes, whose edges lie together in memory.
const RUNS: usize = 4096;

/// Links between groups, each listed from both ends, with a group's own as a loop.
type Links = Vec<Vec<(u32, f64)>>;

/// Adds up weights by group, and is cleared in the time that that took.
struct Tally {
    weights: Vec<f64>,
    touched: Vec<u32>,
}

impl Tally {
    fn of(&mut self, links: impl Iterator<Item = (u32, f64)>) -> impl Iterator<Item = (u32, f64)> {
        self.touched.drain(..).for_each(|group| self.weights[group as usize] = 0.0);
        for (group, weight) in links.filter(|&(_, weight)| weight > 0.0) {
            if self.weights[group as usize] == 0.0 {
                self.touched.push(group);
            }
            self.weights[group as usize] += weight;
        }
        self.touched.iter().map(|&group| (group, self.weights[group as usize]))
    }
}

/// A partition of the nodes, with the links between its groups.
pub struct Groups {
    /// Each node's group.
    pub members: Vec<u32>,
    links: Links,
}

impl Groups {
    pub fn find(graph: &Layers, weights: &[f64], random: &mut Random, control: &Control) -> Result<Self> {
        let neighbours_of =
            |node: usize| graph.arcs_of(node).map(|(layer, target, value)| (target as u32, weights[layer] * value));
        let mut members = gathered(graph.nodes(), neighbours_of, random, control)?;
        let mut links = joined(&mut members, neighbours_of);
        loop {
            let neighbours_of = |group: usize| links[group].iter().copied();
            let mut merged = gathered(links.len(), neighbours_of, random, control)?;
            let next = joined(&mut merged, neighbours_of);
            if next.len() == links.len() {
                return Ok(Self { members, links });
            }
            members.iter_mut().for_each(|group| *group = merged[*group as usize]);
            links = next;
        }
    }

    fn degrees(&self) -> Vec<f64> {
        self.links.iter().map(|links| links.iter().map(|&(_, weight)| weight).sum()).collect()
    }

    /// The fewest groups that hold 95% of the nodes' `sizes`, so that stray pairs and triples do not count.
    pub fn count(&self, sizes: &[f64]) -> usize {
        let mut degrees = vec![0.0; self.links.len()];
        self.members.iter().zip(sizes).for_each(|(&group, size)| degrees[group as usize] += size);
        degrees.sort_by(|a, b| b.total_cmp(a));
        let mut left = 0.95 * degrees.iter().sum::<f64>();
        degrees.into_iter().take_while(|degree| (left > 0.0, left -= degree).0).count().max(1)
    }

    /// Each node's place among `count` groups. The lightest group with a link joins, again and again, the one that it
    /// is most tied to for its size. Islands that are left over get no place.
    pub fn reduced(mut self, count: usize, control: &Control) -> Result<Vec<u32>> {
        let mut degrees = self.degrees();
        let size = self.links.len();
        let mut owners: Vec<u32> = (0..size as u32).collect();
        let mut tally = Tally { weights: vec![0.0; size], touched: vec![] };
        let root = |owners: &[u32], group: u32| {
            std::iter::successors(Some(group), |&below| Some(owners[below as usize]).filter(|&up| up != below))
                .last()
                .unwrap_or(group)
        };
        let mut alive: std::collections::BTreeSet<(u64, u32)> =
            (0..size as u32).map(|group| (degrees[group as usize].to_bits(), group)).collect();
        while alive.len() > count {
            control.check()?;
            let (_, lightest) = alive.pop_first().expect("there are more groups than wanted");
            let links = std::mem::take(&mut self.links[lightest as usize]);
            let ties = tally
                .of(links.iter().map(|&(group, weight)| (root(&owners, group), weight)))
                .filter(|&(group, _)| group != lightest);
            if let Some((host, _)) =
                ties.map(|(group, weight)| (group, weight / degrees[group as usize])).max_by(|a, b| a.1.total_cmp(&b.1))
            {
                alive.remove(&(degrees[host as usize].to_bits(), host));
                (owners[lightest as usize], degrees[host as usize]) =
                    (host, degrees[host as usize] + degrees[lightest as usize]);
                alive.insert((degrees[host as usize].to_bits(), host));
                self.links[host as usize].extend(links);
            }
        }
        let mut places = vec![crate::tensor::ABSENT; size];
        (0..).zip(alive.iter().rev()).for_each(|(place, &(_, group))| places[group as usize] = place);
        Ok(self.members.iter().map(|&group| places[root(&owners, group) as usize]).collect())
    }
}

/// Moves nodes, in random order, to the neighbouring group that raises the modularity most.
fn gathered<Own: Iterator<Item = (u32, f64)>>(
    nodes: usize,
    links: impl Fn(usize) -> Own,
    random: &mut Random,
    control: &Control,
) -> Result<Vec<u32>> {
    let degrees: Vec<f64> = (0..nodes).map(|node| links(node).map(|(_, weight)| weight).sum()).collect();
    let total: f64 = degrees.iter().sum();
    let mut held = degrees.clone();
    let mut members: Vec<u32> = (0..nodes as u32).collect();
    let mut tally = Tally { weights: vec![0.0; nodes], touched: vec![] };
    let run = nodes.div_ceil(RUNS).max(1);
    let mut order: Vec<usize> = (0..nodes).step_by(run).collect();
    (1..order.len()).for_each(|place| order.swap(place, random.below(place + 1)));
    for _ in 0..10 {
        let mut moves = 0;
        for node in order.iter().flat_map(|&first| first..nodes.min(first + run)) {
            control.check()?;
            let home = members[node];
            let share = degrees[node] / total;
            held[home as usize] -= degrees[node];
            let ties = tally.of(links(node)
                .filter(|&(other, _)| other as usize != node)
                .map(|(other, weight)| (members[other as usize], weight)));
            let gains = ties.map(|(group, weight)| (group, weight - share * held[group as usize]));
            let (best, _) = gains
                .fold((home, -share * held[home as usize]), |best, next| if next.1 > best.1 { next } else { best });
            (members[node], held[best as usize], moves) =
                (best, held[best as usize] + degrees[node], moves + usize::from(best != home));
        }
        if moves <= nodes / 200 {
            break;
        }
    }
    Ok(members)
}

/// Numbers the groups from 0, and returns the links between them.
fn joined<Own: Iterator<Item = (u32, f64)>>(members: &mut [u32], links: impl Fn(usize) -> Own) -> Links {
    let mut order: Vec<usize> = (0..members.len()).collect();
    order.sort_by_key(|&node| members[node]);
    let groups: Vec<&[usize]> = order.chunk_by(|&a, &b| members[a] == members[b]).collect();
    (0..).zip(&groups).for_each(|(group, nodes)| nodes.iter().for_each(|&node| members[node] = group));
    let mut tally = Tally { weights: vec![0.0; groups.len()], touched: vec![] };
    let of_group = |nodes: &&[usize]| {
        tally
            .of(nodes.iter().flat_map(|&node| links(node)).map(|(other, weight)| (members[other as usize], weight)))
            .collect()
    };
    groups.iter().map(of_group).collect()
}
