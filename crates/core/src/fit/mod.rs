//! What every method shares: the outer loop, its options, seeds, progress, cancellation and the saved form.

mod control;
mod descent;
mod options;
mod random;
mod record;

pub use control::{Control, Progress, Reservation, Stage};
pub use descent::StopReason;
pub(crate) use descent::{Descent, Fit, Stopping, best_of, descend};
pub use options::{FitOptions, NonNegative, Start, Summary};
pub(crate) use options::{Signs, relative_error};
pub use random::Random;
pub use record::Record;
