//! The one error type. Codes are public and stable; docs/errors.md lists them.

use std::fmt;

use serde::{Deserialize, Serialize};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kind of a failure, which docs/errors.md lists for users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Code {
    InvalidOption,
    InvalidData,
    AmbiguousInput,
    UnsupportedFormat,
    UnknownColumn,
    UnknownLabel,
    ShapeMismatch,
    MissingValues,
    OutOfOrder,
    LimitExceeded,
    OutOfMemory,
    FileNotFound,
    IoError,
    DamagedFile,
    WrongFile,
    NewerFile,
    StateLocked,
    StateMismatch,
    SparkUnavailable,
    SparkFailed,
    Disposed,
    Cancelled,
    Internal,
}

/// A message names an option as the library spells it, in backticks; the command line respells it as a flag.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Error {
    pub code: Code,
    pub message: String,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    /// Puts where it happened, such as a file or a line, before the message.
    pub fn at(self, place: impl fmt::Display) -> Self {
        Self::new(self.code, format!("{place}: {}", self.message))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Builds an [`Error`] from a [`Code`] and a format string.
#[macro_export]
macro_rules! error {
    ($code:ident, $($message:tt)+) => { $crate::Error::new($crate::Code::$code, format!($($message)+)) };
}

/// Returns an [`Error`] unless the condition holds.
#[macro_export]
macro_rules! ensure {
    ($condition:expr, $code:ident, $($message:tt)+) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error!($code, $($message)+));
        }
    };
}

/// The caller's text as a message shows it: in quotes, escaped and cut short.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}
