//! Files in and out: readers of tables and tensors, writers of results, and the model and state file.
//!
//! A table goes one way: bytes, text, chunks of whole records, blocks of parsed rows, tensors.

mod assemble;
mod cluster;
mod events;
mod formats;
mod inspect;
mod options;
mod predictions;
mod reader;
mod reading;
mod rows;
mod store;
mod table;
mod text;
mod write;

pub use cluster::{Cluster, Launch, Message, serve};
pub use events::{Feed, Outcome, Watch};
pub use inspect::{Inspection, inspect};
pub use options::{Batching, Format, ReadOptions};
pub use predictions::Predicted;
pub use reader::{Opened, Reader};
pub use reading::Reading;
pub use store::{
    Loaded, StateLock, Stored, load_model, load_monitor, load_session, model_record, save_model, save_state,
    state_record, to_bytes,
};
pub use table::Column;
pub use table::parts::Folder;
pub use write::{write_entries, write_factors, write_rows, write_tensor, write_text};

use std::io::ErrorKind;

use polyad_core::{Error, error};

fn io_error(fault: std::io::Error) -> Error {
    match fault.kind() {
        ErrorKind::NotFound => error!(FileNotFound, "no such file or folder"),
        ErrorKind::IsADirectory => error!(IoError, "this is a folder, not a file"),
        _ => error!(IoError, "{fault}"),
    }
}
