//! OCTen (Gujral, Pasricha, Yang and Papalexakis 2019): keeps small compressed replicas of the whole stream,
//! decomposes each, matches them on the rows that they share, and recovers the full factors by least squares.
//!
//! Start at [`Replicas`]. `compression` has the random matrices, and `recover` undoes them.

mod compression;
mod recover;

use std::sync::Arc;

use compression::Compression;
use ndarray::Array2;
use rayon::prelude::*;

use super::options::OctenOptions;
use super::update::Update;
use crate::fit::{Random, Record};
use crate::kernel::{Factor, Kruskal, mode_products, mode_products_bytes};
use crate::tensor::{Data, Dense};
use crate::{Result, ensure};

#[derive(Debug)]
pub struct Replicas {
    options: OctenOptions,
    replicas: Vec<Data>,
    /// The model's last factor as the replicas see it, from which a new replica is filled.
    mixed: Array2<f64>,
    /// The last mode's compression for the batch in hand. All replicas share it.
    mix: Factor,
    /// A function of the seed and the sizes, so it is not saved.
    compression: Option<Arc<Compression>>,
}

impl Replicas {
    pub fn new(options: &OctenOptions) -> Self {
        let mixed = Array2::zeros((options.size, 0));
        let mix = Factor::zeros(0, options.size);
        Self { options: *options, replicas: vec![], mixed, mix, compression: None }
    }

    pub fn count(&self) -> usize {
        self.replicas.len()
    }

    pub fn bytes(&self) -> usize {
        self.replicas.iter().map(Data::bytes).sum::<usize>() + self.compression.as_ref().map_or(0, |kept| kept.bytes())
    }

    /// Starts from a model's slices, whose faded rows these are.
    pub fn continuing(options: &OctenOptions, rows: &Factor, random: &mut Random) -> Self {
        Self { mixed: random.normal_factor(rows.rows(), options.size).cross(rows), ..Self::new(options) }
    }

    /// The replicas with a batch added, and enough of them for its labels.
    pub fn absorb(&self, update: &Update<'_>, random: &mut Random) -> Result<Self> {
        let batch = update.batch;
        let size = self.options.size;
        let fade = update.fade.sqrt();
        let compression = Compression::covering(self.compression.as_ref(), &self.options, update)?;
        let bytes = 8.0 * compression.count() as f64 * (size as f64).powi(update.sizes.len() as i32 + 1)
            + rayon::current_num_threads() as f64 * mode_products_bytes(&batch.data, size);
        let _memory = update.control.reserve(bytes, || format!("{} replicas of `size` {size}", compression.count()))?;
        let mix = random.normal_factor(batch.data.slices(), size);
        let replica = |number: usize| {
            update.control.check()?;
            let matrices = compression.of_replica(number);
            let from_model;
            let old = match self.replicas.get(number) {
                Some(Data::Dense(old)) => old,
                _ => {
                    from_model = Kruskal::with_last(
                        compress(matrices, &update.grown_factors()),
                        Factor::from_view(self.mixed.view()),
                    )
                    .to_dense();
                    &from_model
                }
            };
            let added = mode_products(&batch.data, &Kruskal::with_last(batch.gather(matrices), mix.clone()).factors);
            let values = old.values().iter().zip(added.values()).map(|(old, added)| fade * old + added).collect();
            Ok(Data::Dense(Dense::trusted(old.shape().to_vec(), values)))
        };
        let replicas = (0..compression.count()).into_par_iter().map(replica).collect::<Result<_>>()?;
        Ok(Self { options: self.options, replicas, mixed: &self.mixed * fade, mix, compression: Some(compression) })
    }

    pub fn rebase(&mut self, rebase: &Array2<f64>, rows: &Factor) {
        self.mixed = self.mixed.dot(rebase) + self.mix.cross(rows);
    }

    pub fn save(&self, record: &mut Record) {
        record.put("replicas", &self.replicas.len());
        record.put_array("mixed", self.mixed.clone());
        self.replicas
            .iter()
            .enumerate()
            .for_each(|(number, replica)| record.put_data(&format!("replica_{number}"), replica));
    }

    pub fn restore(record: &mut Record, options: &OctenOptions, order: usize, width: usize) -> Result<Self> {
        let mixed = record.take_matrix("mixed", Some(options.size), Some(width))?;
        let mut replicas = vec![];
        for number in 0..record.take::<usize>("replicas")? {
            let replica = record.take_data(&format!("replica_{number}"))?;
            let fits = matches!(replica, Data::Dense(_)) && replica.shape() == vec![options.size; order];
            ensure!(fits, DamagedFile, "its replica {number} has the wrong shape");
            replicas.push(replica);
        }
        Ok(Self { mixed, replicas, ..Self::new(options) })
    }
}

/// The factors as one replica sees them. Its matrices may have rows to spare.
fn compress(matrices: &[Factor], factors: &[Factor]) -> Vec<Factor> {
    matrices.iter().zip(factors).map(|(matrix, factor)| Factor::from_view(factor.cross(matrix).t())).collect()
}
