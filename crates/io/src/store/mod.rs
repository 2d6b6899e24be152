//! Model and state files. docs/files.md describes the format.

mod archive;
mod lock;
mod replace;

use std::path::Path;

pub use lock::StateLock;
use polyad_core::decompose::{Model, restore_model};
use polyad_core::fit::{Control, Record};
use polyad_core::stream::{Session, restore_session};
use polyad_core::{Code, Error, Result, error, quoted};
pub use replace::replace_file;

pub fn save_model(model: &dyn Model, path: &Path) -> Result<()> {
    save(model.to_record(), model.kind(), path)
}

pub fn load_model(path: &Path, control: &Control) -> Result<Box<dyn Model>> {
    load(path, control, |kind, record| match kind.ends_with("-session") {
        true => Err(error!(WrongFile, "this is a session's state, not a model; loadSession opens it")),
        false => restored(kind, restore_model(kind, record)),
    })
}

/// `layout` is whatever the caller needs to know that a later run reads its data in the same way.
pub fn save_session(session: &dyn Session, layout: &serde_json::Value, lock: &StateLock) -> Result<()> {
    let mut record = session.to_record();
    record.put("layout", layout);
    save(record, session.kind(), lock.path())
}

pub fn load_session(path: &Path, control: &Control) -> Result<(Box<dyn Session>, serde_json::Value)> {
    load(path, control, |kind, mut record| match kind.ends_with("-model") {
        true => Err(error!(WrongFile, "this is a model, not a session's state; loadModel opens it")),
        false => {
            let layout = record.take("layout")?;
            Ok((restored(kind, restore_session(kind, record))?, layout))
        }
    })
}

fn save(mut record: Record, kind: &str, path: &Path) -> Result<()> {
    record.put("kind", &kind);
    replace_file(path, |file| archive::write(record, file))
}

/// Whatever is wrong with the contents of a known kind is damage.
fn restored<T>(kind: &str, found: Option<Result<T>>) -> Result<T> {
    let known = found.ok_or_else(|| error!(NewerFile, "this holds a {}, which needs a newer polyad", quoted(kind)))?;
    known.map_err(|fault| Error::new(Code::DamagedFile, fault.message))
}

fn load<T>(path: &Path, control: &Control, restore: impl FnOnce(&str, Record) -> Result<T>) -> Result<T> {
    let open = || {
        let mut record = archive::read(path, control)?;
        restore(&record.take::<String>("kind")?, record)
    };
    open().map_err(|fault| match fault.code {
        Code::DamagedFile => fault.at(format_args!("{}: the file is damaged", path.display())),
        _ => fault.at(path.display()),
    })
}
