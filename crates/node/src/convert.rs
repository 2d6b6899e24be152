//! Errors and JSON, between Rust and JavaScript.

use std::panic::{AssertUnwindSafe, catch_unwind};

use polyad_core::fit::parse_options;
use polyad_core::{Error, Result, error};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The reason is the error as JSON, from which TypeScript builds a `PolyadError`.
pub fn thrown(fault: Error) -> napi::Error {
    napi::Error::from_reason(to_json(&fault))
}

pub fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("plain data is JSON")
}

pub fn from_json<T: DeserializeOwned>(json: &str) -> napi::Result<T> {
    serde_json::from_str(json).map_err(|fault| thrown(error!(InvalidOption, "an option is not valid: {fault}")))
}

/// As `from_json`, refusing an option that the method does not have.
pub fn options_from<Options: Serialize + DeserializeOwned>(json: &str) -> napi::Result<Options> {
    parse_options(from_json(json)?).map_err(thrown)
}

/// Turns a panic into an error. Nothing is left half-changed by one: tensors, models and sessions are immutable.
pub fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(error!(Internal, "polyad has a bug; please report it: {}", message.unwrap_or("no message")))
    })
}
