//! A tensor with some of its modes contracted, from which the MTTKRPs of the others follow cheaply.

use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::simd::{LINE, multiply_add, vectorized};
use super::{Factor, FactorOf, Real};

/// Keeps the latest contraction, with the stamps of the factors that made it.
#[derive(Default)]
pub struct Partials(Mutex<Option<(Vec<u64>, Arc<Factor>)>>);

impl Partials {
    /// `contract` is called unless the kept one was made from these very factors. It is handed that one to write
    /// over, as fresh memory would cost a large contraction a tenth of its time.
    pub fn of<T: Real>(
        &self,
        factors: &[&FactorOf<T>],
        contract: impl FnOnce(Option<Factor>) -> Factor,
    ) -> Arc<Factor> {
        let stamps: Vec<u64> = factors.iter().map(|factor| factor.stamp()).collect();
        let slot = || self.0.lock().expect("nothing panics while holding it");
        let kept = slot().take();
        let partial = match kept {
            Some((cached_stamps, partial)) if cached_stamps == stamps => partial,
            stale => {
                let spare = stale.and_then(|(_, partial)| Arc::into_inner(partial));
                Arc::new(contract(spare.filter(|spare| spare.columns() == factors[0].columns())))
            }
        };
        *slot() = Some((stamps, Arc::clone(&partial)));
        partial
    }
}

/// out[i] += the sum over p and q of before[p] * partial[p, i, q] * after[q], column by column.
pub fn add_middle(partial: &Factor, before: &Factor, after: &Factor, out: &mut [f64]) {
    let stride = partial.stride();
    let size = out.len() / stride;
    let task_rows = (2048 / (before.rows() * after.rows())).max(32 / after.rows()).max(1);
    // A line's sum over q stays in registers.
    let [partial, before, after] = [partial, before, after].map(|factor| factor.values().as_chunks::<LINE>().0);
    let lines = stride / LINE;
    out.as_chunks_mut::<LINE>().0.par_chunks_mut(task_rows * lines).enumerate().for_each(|(task, out)| {
        vectorized(
            #[inline(always)]
            || {
                for (p, before) in before.chunks_exact(lines).enumerate() {
                    let blocks = partial[(p * size + task * task_rows) * after.len()..].chunks_exact(after.len());
                    for (out, block) in out.chunks_exact_mut(lines).zip(blocks) {
                        for line in 0..lines {
                            let mut inner = [0.0; LINE];
                            for (row, after) in block.chunks_exact(lines).zip(after.chunks_exact(lines)) {
                                inner = multiply_add(&row[line], &after[line], &inner);
                            }
                            out[line] = multiply_add(&before[line], &inner, &out[line]);
                        }
                    }
                }
            },
        );
    });
}
