//! Models and states, as files or as bytes. docs/files.md describes the format.

mod archive;
mod lock;
mod quiet;
mod replace;

use std::fs::File;
use std::io::Cursor;
use std::path::{Path, PathBuf};

pub use lock::StateLock;
use polyad_core::decompose::serve::{put_known, take_known};
use polyad_core::decompose::{Model, restore_model};
use polyad_core::fit::{Control, Record};
use polyad_core::stream::Session;
use polyad_core::tensor::{AnyTensor, Tensor};
use polyad_core::{Code, Error, Result, ensure, error, quoted};
pub use replace::replace_file;
use serde::Serialize;
use serde_json::{Map, Value};

use crate::events::Watch;
use crate::io_error;

/// The fields of a state that belong to the caller: how the stream's input is read.
const NOTES: [&str; 2] = ["layout", "conventions"];

pub enum Stored {
    File(PathBuf),
    Bytes(Vec<u8>),
}

/// A state that was opened.
#[derive(Serialize)]
pub struct Loaded<State> {
    #[serde(skip)]
    pub state: State,
    pub notes: Map<String, Value>,
    /// Of a file, in full.
    pub path: Option<PathBuf>,
    pub checksum: String,
}

/// A model, and any entries that it is to leave out of its recommendations.
pub type Remembering = (Box<dyn Model>, Option<Tensor>);

pub fn model_record(model: &dyn Model, known: Option<&AnyTensor>) -> Result<Record> {
    let mut record = model.to_record();
    record.put("kind", &model.kind());
    if model.axes().iter().any(|axis| axis.is_prepared()) {
        record.needs_format(2);
    }
    known.map(|known| put_known(&mut record, known)).transpose()?;
    Ok(record)
}

pub fn state_record(mut record: Record, notes: &Value) -> Record {
    NOTES.into_iter().for_each(|name| record.put(name, &notes[name]));
    record
}

pub fn save_model(record: Record, path: &Path) -> Result<()> {
    replace_file(path, |file| archive::write(record, file.get_mut())).map(drop)
}

/// Returns the file's new checksum. `seen` is the one it had when this state was loaded from it, or last saved to it.
pub fn save_state(record: Record, lock: &StateLock, seen: Option<&str>) -> Result<String> {
    let _turn = lock.take_turn();
    let path = lock.path();
    let present = seen.and_then(|_| archive::stated_checksum(&mut open_file(path).ok()?));
    ensure!(
        present.as_deref().is_none_or(|present| Some(present) == seen),
        StateMismatch,
        "{}: another state has been saved there since this one was, and would be lost; load that, or save elsewhere",
        path.display()
    );
    replace_file(path, |file| archive::write(record, file.get_mut()))
}

/// What the record's file would hold.
pub fn to_bytes(record: Record, control: &Control) -> Result<Vec<u8>> {
    let numbers: usize = record.arrays.values().map(|array| array.len()).sum();
    let _memory = control.reserve(3.0 * 8.0 * numbers as f64, || format!("{numbers} numbers as bytes"))?;
    let mut bytes = Cursor::new(vec![]);
    archive::write(record, &mut bytes).map_err(io_error)?;
    Ok(bytes.into_inner())
}

pub fn load_model(stored: &Stored, control: &Control) -> Result<Remembering> {
    let restore = |kind: &str, mut record: Record| {
        let known = take_known(&mut record);
        restore_model(kind, record).map(|model| Ok((model?, known?)))
    };
    load(stored, "model", control, restore).map(|loaded| loaded.state)
}

pub fn load_session(stored: &Stored, control: &Control) -> Result<Loaded<Session>> {
    load(stored, "session", control, Session::restore)
}

pub fn load_monitor(stored: &Stored, control: &Control) -> Result<Loaded<Watch>> {
    load(stored, "monitor", control, Watch::restore)
}

/// What the last word of a kind stands for, and the function that opens it.
fn family(word: &str) -> Option<(&'static str, &'static str)> {
    match word {
        "model" => Some(("a model", "loadModel")),
        "session" => Some(("a session's state", "loadSession")),
        "monitor" => Some(("a monitor's state", "loadMonitor")),
        _ => None,
    }
}

fn check_family(kind: &str, wanted: &str) -> Result<()> {
    match family(kind.rsplit('-').next().unwrap_or_default()).zip(family(wanted)) {
        Some(((found, opener), (wanted, _))) if found != wanted => {
            Err(error!(WrongFile, "this is {found}, not {wanted}; {opener} opens it"))
        }
        _ => Ok(()),
    }
}

fn open_file(path: &Path) -> Result<File> {
    // Opening a pipe could block for ever.
    ensure!(path.metadata().map_err(io_error)?.is_file(), WrongFile, "this is not a file");
    File::open(path).map_err(io_error)
}

/// `restore` gives nothing for a kind that it does not know.
fn load<State>(
    stored: &Stored,
    wanted: &str,
    control: &Control,
    restore: impl FnOnce(&str, Record) -> Option<Result<State>>,
) -> Result<Loaded<State>> {
    let open = || {
        let ((mut record, checksum), path) = match stored {
            Stored::File(path) => (archive::read(open_file(path)?, control)?, path.canonicalize().ok()),
            Stored::Bytes(bytes) => (archive::read(Cursor::new(bytes), control)?, None),
        };
        let kind: String = record.take("kind")?;
        check_family(&kind, wanted)?;
        let notes = NOTES.into_iter().filter_map(|name| record.fields.remove_entry(name)).collect();
        let unknown = || error!(NewerFile, "this holds a {}, which needs a newer polyad", quoted(&kind));
        // Whatever is wrong with the contents of a known kind is damage.
        let state = restore(&kind, record)
            .ok_or_else(unknown)?
            .map_err(|fault| Error::new(Code::DamagedFile, fault.message))?;
        Ok(Loaded { state, notes, path: path.filter(|path| path.to_str().is_some()), checksum })
    };
    open().map_err(|fault: Error| match (stored, fault.code) {
        (Stored::File(path), Code::DamagedFile) => fault.at(format_args!("{}: the file is damaged", path.display())),
        (Stored::File(path), _) => fault.at(path.display()),
        (Stored::Bytes(_), Code::DamagedFile) => fault.at("the bytes are damaged"),
        (Stored::Bytes(_), _) => fault.at("the bytes"),
    })
}
