//! What a descent must know of the loss that it lowers.

/// The scale of a loss, which is zero for a perfect fit.
pub trait Objective: Copy {
    /// The size of the whole data, in the loss's unit. Rounding error is a share of it.
    fn whole(self) -> f64;

    /// What a gain is held against, at this loss.
    fn scale(self, loss: f64) -> f64;

    /// The loss as a history shows it.
    fn figure(self, loss: f64) -> f64;

    /// None, if the loss does not tell it.
    fn relative_error(self, loss: f64) -> Option<f64>;

    /// How far off this loss may be, if its sums were made in f32.
    fn blur(self, _loss: f64) -> f64 {
        0.0
    }
}

/// The squared error on data of this squared norm.
#[derive(Clone, Copy, Debug)]
pub struct SquaredError(pub f64);

impl Objective for SquaredError {
    fn whole(self) -> f64 {
        self.0
    }

    /// A sparse graph's loss stays near its norm, so a gain is also held against the little that is explained.
    fn scale(self, loss: f64) -> f64 {
        loss.min(self.0 - loss).max(0.0)
    }

    fn figure(self, loss: f64) -> f64 {
        relative_error(loss, self.0)
    }

    fn relative_error(self, loss: f64) -> Option<f64> {
        Some(self.figure(loss))
    }
}

/// The squared error, where the sums over the data are made in f32.
#[derive(Clone, Copy, Debug)]
pub struct Rounded(pub SquaredError);

/// The share by which such a sum is off. Its many errors of 6e-8 mostly cancel.
pub const BLUR: f64 = 2e-8;

impl Objective for Rounded {
    fn whole(self) -> f64 {
        self.0.whole()
    }

    fn scale(self, loss: f64) -> f64 {
        self.0.scale(loss)
    }

    fn figure(self, loss: f64) -> f64 {
        self.0.figure(loss)
    }

    fn relative_error(self, loss: f64) -> Option<f64> {
        self.0.relative_error(loss)
    }

    /// Those sums give the part that is explained.
    fn blur(self, loss: f64) -> f64 {
        BLUR * (self.whole() - loss).abs()
    }
}

/// sqrt(loss / norm2); zero for data that is all zeros.
pub fn relative_error(loss: f64, norm2: f64) -> f64 {
    if norm2 > 0.0 { (loss.max(0.0) / norm2).sqrt() } else { 0.0 }
}
