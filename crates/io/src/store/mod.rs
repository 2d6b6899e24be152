//! Model and state files. docs/files.md describes the format.

mod archive;
mod lock;
mod replace;

use std::path::Path;

pub use lock::StateLock;
use polyad_core::decompose::cp::CpModel;
use polyad_core::fit::{Control, Record};
use polyad_core::stream::Session;
use polyad_core::{Code, Error, Result, error};
pub use replace::replace_file;

const MODEL: &str = "cp-model";
const SESSION: &str = "cp-session";

pub fn save_model(model: &CpModel, path: &Path) -> Result<()> {
    save(model.to_record(), MODEL, path)
}

pub fn load_model(path: &Path, control: &Control) -> Result<CpModel> {
    load(path, MODEL, control, CpModel::from_record)
}

/// `layout` is whatever the caller needs to know that a later run reads its data in the same way.
pub fn save_session(session: &Session, layout: &serde_json::Value, lock: &StateLock) -> Result<()> {
    let mut record = session.to_record();
    record.put("layout", layout);
    save(record, SESSION, lock.path())
}

pub fn load_session(path: &Path, control: &Control) -> Result<(Session, serde_json::Value)> {
    load(path, SESSION, control, |mut record| {
        let layout = record.take("layout")?;
        Ok((Session::from_record(record)?, layout))
    })
}

fn save(mut record: Record, kind: &str, path: &Path) -> Result<()> {
    record.put("kind", &kind);
    replace_file(path, |file| archive::write(record, file))
}

fn load<T>(path: &Path, wanted: &str, control: &Control, restore: impl FnOnce(Record) -> Result<T>) -> Result<T> {
    let open = || {
        let mut record = archive::read(path, control)?;
        match record.take::<String>("kind")?.as_str() {
            kind if kind == wanted => restore(record).map_err(|fault| Error::new(Code::DamagedFile, fault.message)),
            MODEL => Err(error!(WrongFile, "this is a model, not a session's state; loadModel opens it")),
            SESSION => Err(error!(WrongFile, "this is a session's state, not a model; loadSession opens it")),
            kind => Err(error!(NewerFile, "this holds a {}, which needs a newer polyad", polyad_core::quoted(kind))),
        }
    };
    open().map_err(|fault| match fault.code {
        Code::DamagedFile => fault.at(format_args!("{}: the file is damaged", path.display())),
        _ => fault.at(path.display()),
    })
}
