//! Readers of files and of a caller's columns.

use std::path::Path;
use std::sync::Mutex;

use napi::Env;
use napi::bindgen_prelude::{Float64Array, Object, Uint8Array};
use napi_derive::napi;
use polyad_core::Result;
use polyad_io::{Batching, Column, Folder, Opened, Reader};

use crate::convert::{from_json, thrown, to_json};
use crate::handle::{Held, free};
use crate::job::Job;
use crate::session::SessionHandle;
use crate::tensor::TensorHandle;

#[napi]
pub struct ReaderHandle {
    held: Held<Mutex<Reader>>,
}

#[napi(object)]
pub struct Cells {
    pub kinds: Uint8Array,
    pub numbers: Float64Array,
    pub texts: Vec<String>,
}

pub(crate) fn copied(columns: Vec<Cells>) -> Vec<Column> {
    let copy =
        |cells: Cells| Column { kinds: cells.kinds.to_vec(), numbers: cells.numbers.to_vec(), texts: cells.texts };
    columns.into_iter().map(copy).collect()
}

fn batching_of(json: &str, after: Option<&SessionHandle>) -> napi::Result<Option<Batching>> {
    let held = after.map(|session| session.held.get().map(|session| session.last_axis())).transpose()?;
    Ok(from_json::<Option<Batching>>(json)?.map(|batching| Batching { held, ..batching }))
}

/// Resolves to null for Parquet.
#[napi(catch_unwind)]
pub fn open_reader<'env>(
    env: &'env Env,
    job: &Job,
    path: String,
    options: String,
    batching: String,
    after: Option<&SessionHandle>,
) -> napi::Result<Object<'env>> {
    let options = from_json(&options)?;
    let batching = batching_of(&batching, after)?;
    let finish = |env: &Env, opened| match opened {
        Opened::Reader(reader) => ReaderHandle::new(env, *reader).map(Some),
        Opened::Parquet => Ok(None),
    };
    job.run(env, move |control| Reader::open(Path::new(&path), options, batching, control), finish)
}

/// Resolves to null for a file.
#[napi(catch_unwind)]
pub fn list_parts<'env>(env: &'env Env, job: &Job, path: String, format: String) -> napi::Result<Object<'env>> {
    let format = from_json(&format)?;
    let work = move |_: &_| Folder::list(Path::new(&path), format).map_err(|fault| fault.at(&path));
    job.run(env, work, |_, folder| Ok(to_json(&folder)))
}

#[napi(catch_unwind)]
pub fn column_reader(
    env: &Env,
    names: Vec<String>,
    path: Option<String>,
    options: String,
    batching: String,
    after: Option<&SessionHandle>,
) -> napi::Result<ReaderHandle> {
    let reader = Reader::for_columns(
        &names,
        path.as_deref().map(Path::new),
        from_json(&options)?,
        batching_of(&batching, after)?,
    );
    ReaderHandle::new(env, reader.map_err(thrown)?)
}

#[napi]
impl ReaderHandle {
    fn new(env: &Env, reader: Reader) -> napi::Result<Self> {
        Ok(Self { held: Held::new(env, 0, Mutex::new(reader))? })
    }

    fn with<T>(&self, work: impl FnOnce(&mut Reader) -> Result<T>) -> napi::Result<T> {
        free(&*self.held.get()?).and_then(|mut reader| work(&mut reader)).map_err(thrown)
    }

    #[napi(catch_unwind)]
    pub fn reading(&self) -> napi::Result<String> {
        self.with(|reader| Ok(to_json(reader.reading())))
    }

    #[napi(catch_unwind)]
    pub fn used_columns(&self) -> napi::Result<Vec<u32>> {
        self.with(|reader| Ok(reader.used_columns().into_iter().map(|column| column as u32).collect()))
    }

    /// Null ends the table.
    #[napi(catch_unwind)]
    pub fn push(&self, columns: Option<Vec<Cells>>) -> napi::Result<()> {
        self.with(|reader| reader.push(columns.map(copied)))
    }

    #[napi(catch_unwind)]
    pub fn next<'env>(&self, env: &'env Env, job: &Job) -> napi::Result<Object<'env>> {
        let reader = self.held.get()?;
        job.run(
            env,
            move |control| free(&reader)?.next(control),
            |env, tensor| tensor.map(|tensor| TensorHandle::new(env, tensor.into())).transpose(),
        )
    }

    #[napi(catch_unwind)]
    pub fn dispose(&mut self, env: &Env) -> napi::Result<()> {
        self.held.release(env)
    }
}
