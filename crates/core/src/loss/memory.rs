//! The memory that a fit takes, which is claimed before it starts.

use crate::kernel::{operand_bytes, padded};
use crate::solve::Holed;
use crate::tensor::Data;

/// The most memory that fitting `width` components to `data`, within a model of this shape, can take.
pub fn fit_bytes(data: &Data, shape: &[usize], width: usize) -> f64 {
    model_bytes(shape, width) + operand_bytes(data, width) + Holed::bytes(data, width)
}

/// The best model so far, the two of a descent, a target and the search's newcomers; and the square matrices.
pub fn model_bytes(shape: &[usize], width: usize) -> f64 {
    let rows = shape.iter().sum::<usize>();
    let squares = 8 * shape.len() + 8 * rayon::current_num_threads();
    8.0 * padded(width) as f64 * (5.0 * rows as f64 + (squares * width) as f64)
}

/// For a loss whose rows have systems of their own: copies of the entries, as listed, held out and grouped by each mode; the
/// models of a descent and of the best restart, with variances; and each thread's systems and equations.
pub fn by_rows_bytes(entries: f64, shape: &[usize], rank: usize) -> f64 {
    let order = shape.len();
    let width = padded(rank) as f64;
    let of_threads = 8.0 * rayon::current_num_threads() as f64 * width * (32.0 * width + 8192.0);
    entries * ((4 * order + 4) * (order + 2)) as f64 + 1.5 * model_bytes(shape, rank) + of_threads
}

/// A fit, as a refusal for lack of memory names it.
pub fn describe(shape: &[usize], rank: usize) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("rank {rank} on a tensor of shape {}", sizes.join(" x "))
}
