//! What an executor does with some of a file's rows: it gives them to the same parser that one machine uses.

use polyad_core::fit::Control;
use polyad_core::{Error, Result, ensure, error};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::message::{Message, blob, numbers};
use crate::assemble::Collector;
use crate::formats::is_json;
use crate::reading::Tally;
use crate::rows::Rows;
use crate::table::parts::{Folder, Part};
use crate::table::{Chunker, Column, Conventions, Delimited, Schema};
use crate::table::{Opening, Share};
use crate::text::{Source, Text};
use crate::{ReadOptions, Reading};

/// What all the pieces of a table have in common.
#[derive(Serialize, Deserialize)]
pub struct Task {
    pub options: Value,
    /// Of Parquet: the files' own columns.
    pub names: Option<Vec<String>>,
    pub folder_columns: Vec<String>,
    pub conventions: Conventions,
}

#[derive(Serialize, Deserialize)]
pub struct Summary {
    /// Puts the pieces in the order of their rows.
    pub key: u64,
    pub tally: Tally,
    pub conventions: Conventions,
    pub fault: Option<Error>,
    /// The least and the greatest bin, each with where it stood.
    pub ends: Vec<(i64, String)>,
    pub zeros: usize,
}

impl Task {
    pub fn options(&self) -> Result<ReadOptions> {
        ReadOptions::deserialize(&self.options).map_err(|fault| error!(InvalidOption, "{fault}"))
    }
}

/// The layout that the first lines of a file show.
pub fn settle_text(
    sample: Vec<u8>,
    folder: &mut Folder,
    options: &ReadOptions,
    reading: &mut Reading,
    control: &Control,
) -> Result<(Delimited, Schema)> {
    let is_narrow = !sample.contains(&0);
    ensure!(
        is_narrow,
        UnsupportedFormat,
        "`spark` reads neither UTF-16 nor binary files; `format` parquet says if it is that"
    );
    let mut text = Text::new(Source::of_bytes(sample, control)?, options.encoding.as_deref())?;
    ensure!(!is_json(text.sample(control)?), UnsupportedFormat, "`spark` reads Parquet or delimited text, not JSON");
    Delimited::open(&mut text, Some(folder), options, reading, control)
}

/// The blobs are the sample and the piece.
fn text_rows(task: &Task, part: Part, mut request: Message, control: &Control) -> Result<Rows> {
    let options = task.options()?;
    let opening: Opening = request.field("opening")?;
    let piece = request.blobs.pop().unwrap_or_default();
    let sample = request.blobs.pop().unwrap_or_default();
    let folder = &mut Folder { columns: task.folder_columns.clone(), ..Folder::default() };
    let (mut chunker, schema) = settle_text(sample, folder, &options, &mut Reading::default(), control)?;
    let mut text = Text::new(Source::of_bytes(piece, control)?, options.encoding.as_deref())?;
    let share = Share { line_offset: 0, values: part.values.into() };
    chunker.begin(&mut text, opening, share, control).map_err(|fault| fault.at(&part.name))?;
    Ok(Rows::of_text(text, Box::new(chunker), schema))
}

/// The blobs are the kinds and the numbers of each column that is used, but for the folder's.
fn column_rows(task: &Task, names: &[String], part: Part, request: Message) -> Result<Rows> {
    let schema = Schema::new(&[names, &task.folder_columns].concat(), &[], "row", &task.options()?)?;
    let count: usize = request.field("rows")?;
    let texts: Vec<Vec<String>> = request.field("texts")?;
    let mut sent = request.blobs.chunks_exact(2).zip(texts);
    let column = |column: usize| match column.checked_sub(names.len()) {
        Some(place) => Some(Column::repeating(&part.values[place], count)),
        None => {
            sent.next().map(|(blobs, texts)| Column { kinds: blobs[0].clone(), numbers: numbers(&blobs[1]), texts })
        }
    };
    let columns = schema.used_columns().into_iter().filter_map(column).collect();
    let mut rows = Rows::pushed(schema);
    rows.push(Some(columns))?;
    rows.push(None).map(|()| rows)
}

/// The reply has each mode's labels; and as blobs, each mode's indices and the values.
pub fn parse(request: Message) -> Result<Message> {
    let task: Task = request.field("task")?;
    let part: Part = request.field("part")?;
    let key = request.field("key")?;
    let name = part.name.clone();
    let control = &Control::default();
    let mut rows = match &task.names {
        Some(names) => column_rows(&task, names, part, request)?,
        None => text_rows(&task, part, request, control)?,
    };
    rows.table.schema.parts = vec![(0, name.clone())];
    rows.table.conventions = task.conventions;
    rows.table.is_partial = true;

    let mut collector = Collector::new(rows.table.schema.modes.len());
    let mut reading = Reading::default();
    let named = |fault: Error| if fault.message.contains(&name) { fault } else { fault.at(&name) };
    let fault = rows.collect_into(&mut collector, &mut reading, control, |_| Ok(())).err().map(named);
    let (labels, entries, span) = collector.into_unarranged();
    let ends = span.iter().flat_map(|span| [span.low, span.high]);
    let summary = Summary {
        key,
        tally: reading.into_tally(),
        conventions: rows.table.conventions,
        fault,
        ends: ends.map(|(bin, line)| (bin, rows.table.schema.place(line))).collect(),
        zeros: entries.values.iter().filter(|&&value| value == 0.0).count(),
    };
    let blobs = entries.indices.iter().map(|indices| blob(indices)).chain([blob(&entries.values)]).collect();
    Ok(Message { head: json!({ "summary": summary, "labels": labels }), blobs })
}
