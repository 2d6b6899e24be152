//! What every method shares: the outer loop, its options, seeds, progress, cancellation and the saved form.
//!
//! Start at `descent`, the loop that every method's sweep runs in, and at [`Control`], which every long call is given.

mod control;
mod descent;
mod objective;
mod options;
mod random;
mod record;
mod restarts;
mod split;
mod steps;
mod warm;

pub use control::{Control, Progress, Reservation, Stage};
pub use descent::StopReason;
pub(crate) use descent::{Descent, Fit, Stopping, descend, descend_watched};
pub(crate) use objective::{BLUR, Objective, Rounded, SquaredError, relative_error};
pub(crate) use options::check_rank;
pub use options::{ComponentOptions, FitOptions, NonNegativeModes, Start, Summary, parse_options};
pub use random::Random;
pub use record::Record;
pub(crate) use restarts::{Outcome, best_of, run_all};
pub use split::{Split, SplitBy, Splitter};
pub use steps::Step;
