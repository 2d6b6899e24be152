//! What SamBaTen keeps of the past: each index's importance, and a few slices drawn by theirs.
//!
//! The paper samples from every old slice, so its memory grows for ever. A weighted reservoir does not.

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::decompose::cp::Batch;
use crate::fit::{Random, Record};
use crate::stream::cp::options::SambatenOptions;
use crate::stream::cp::update::Update;
use crate::{Result, ensure};

const CAPACITY: usize = 16;

#[derive(Clone, Debug)]
pub struct Reservoir {
    pub(super) options: SambatenOptions,
    /// For every mode but the last, the sum of squares at each index.
    pub(super) importance: Vec<Vec<f64>>,
    pub(super) slices: Vec<(Standing, Arc<Batch<'static>>)>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Standing {
    /// Energy over an exponential draw: those with the highest are a sample by importance, without replacement.
    priority: f64,
    /// What `forget` has left of the slice's values.
    pub scale: f64,
}

impl Reservoir {
    pub fn new(options: &SambatenOptions, modes: usize) -> Self {
        Self { options: options.clone(), importance: vec![vec![]; modes], slices: vec![] }
    }

    pub fn bytes(&self) -> usize {
        self.slices.iter().map(|(_, slice)| slice.data.bytes()).sum()
    }

    /// Faded by a batch's slices, and with that batch's importance added.
    pub fn weighed(&self, update: &Update<'_>) -> Self {
        let mut next = self.clone();
        let fade = update.fade;
        let batch = update.batch;
        for (standing, _) in &mut next.slices {
            *standing = Standing { priority: standing.priority * fade, scale: standing.scale * fade.sqrt() };
        }
        for (mode, importance) in next.importance.iter_mut().enumerate() {
            importance.iter_mut().for_each(|energy| *energy *= fade);
            importance.resize(update.sizes[mode], 0.0);
            batch.places[mode]
                .iter()
                .zip(batch.data.energies(mode))
                .for_each(|(&row, energy)| importance[row as usize] += energy);
        }
        next
    }

    /// Lets a batch's slices compete for the places.
    pub fn admit(&mut self, batch: &Batch<'_>, random: &mut Random) {
        let energies = batch.data.energies(batch.places.len());
        for (slice, priority) in random.by_importance(&energies, CAPACITY) {
            let place = self.slices.partition_point(|(kept, _)| kept.priority >= priority);
            if place < CAPACITY {
                let data = Cow::Owned(batch.data.slice_range(slice..slice + 1));
                self.slices.insert(
                    place,
                    (Standing { priority, scale: 1.0 }, Arc::new(Batch { data, places: batch.places.clone() })),
                );
                self.slices.truncate(CAPACITY);
            }
        }
    }

    pub fn save(&self, record: &mut Record) {
        record.put("reservoir", &self.slices.iter().map(|(standing, _)| standing).collect::<Vec<_>>());
        for (mode, importance) in self.importance.iter().enumerate() {
            record.put_values(&format!("importance_{}", mode + 1), importance);
        }
        for (number, (_, slice)) in self.slices.iter().enumerate() {
            record.put_data(&format!("slice_{number}"), &slice.data);
            for (mode, places) in slice.places.iter().enumerate() {
                record.put_indices(&format!("slice_{number}_rows_{}", mode + 1), places);
            }
        }
    }

    pub fn restore(record: &mut Record, options: &SambatenOptions, sizes: &[usize]) -> Result<Self> {
        let mut reservoir = Self::new(options, sizes.len());
        for (mode, importance) in reservoir.importance.iter_mut().enumerate() {
            *importance = record.take_values(&format!("importance_{}", mode + 1), None)?;
        }
        for (number, standing) in record.take::<Vec<Standing>>("reservoir")?.into_iter().enumerate() {
            let data = record.take_data(&format!("slice_{number}"))?;
            let rows = |(mode, &size): (usize, &usize)| {
                record.take_indices(&format!("slice_{number}_rows_{}", mode + 1), size)
            };
            let places: Vec<Vec<u32>> = sizes.iter().enumerate().map(rows).collect::<Result<_>>()?;
            let fits = data.shape().iter().copied().eq(places.iter().map(Vec::len).chain([1]));
            ensure!(fits, DamagedFile, "its slice {number} has the wrong shape");
            reservoir.slices.push((standing, Arc::new(Batch { data: Cow::Owned(data), places })));
        }
        Ok(reservoir)
    }
}
