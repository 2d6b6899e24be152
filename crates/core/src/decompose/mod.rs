//! Methods that fit a model to a whole tensor.

pub mod cp;
