//! A table in parts: a folder as Spark, Hive and DuckDB write it, where a subfolder such as `day=2024-03-05` is a column.

use std::path::{Path, PathBuf};

use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error, quoted};
use serde::{Deserialize, Serialize};

use super::chunk::{Chunk, Chunker, Opening, Share};
use crate::io_error;
use crate::options::Format;
use crate::text::{Source, Text, suffix};

/// Each part's lines are numbered on from a multiple of this.
const PART_LINES: u64 = 1 << 40;
const DEEPEST: usize = 32;
/// The layout is judged by the largest of the first parts.
pub const SAMPLED_PARTS: usize = 16;
/// What marks a table whose old and deleted rows lie beside the present ones.
const VERSIONED: [(&str, &str); 3] = [("_delta_log", "Delta"), (".hoodie", "Hudi"), (".metadata.json", "Iceberg")];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Part {
    /// Its path within the folder, with slashes.
    pub name: String,
    /// One for each of the folder's columns.
    pub values: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Folder {
    /// In the order of their names, in which 2 comes before 10.
    pub parts: Vec<Part>,
    pub columns: Vec<String>,
    pub warnings: Vec<String>,
}

/// What a part's suffix says that it is.
pub fn format_of(name: &str) -> Option<Format> {
    match &*suffix(Path::new(name)) {
        "parquet" | "parq" | "pq" => Some(Format::Parquet),
        "csv" | "tsv" => Some(Format::Table),
        "json" | "jsonl" | "ndjson" => Some(Format::Json),
        _ => None,
    }
}

fn is_hidden(name: &str) -> bool {
    name.starts_with('.') || (name.starts_with('_') && !name.contains('='))
}

/// Adds the files that are not empty. `within` is empty, or ends with a slash.
fn walk(root: &Path, within: &str, names: &mut Vec<String>) -> Result<()> {
    ensure!(within.matches('/').count() < DEEPEST, LimitExceeded, "its folders are nested more than {DEEPEST} deep");
    for entry in root.join(within).read_dir().map_err(io_error)? {
        let entry = entry.map_err(io_error)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if let Some((_, kind)) = VERSIONED.iter().find(|(mark, _)| name.ends_with(mark)) {
            return Err(error!(
                UnsupportedFormat,
                "this is a table of {kind}, whose files hold old rows too; export it"
            ));
        }
        ensure!(
            name != "_temporary",
            InvalidData,
            "it has a folder _temporary, so the job that writes it has not ended"
        );
        if is_hidden(&name) {
            continue;
        }
        let path = format!("{within}{name}");
        let found = entry.path().metadata();
        match found.map_err(|fault| io_error(fault).at(&path))? {
            found if found.is_dir() => walk(root, &format!("{path}/"), names)?,
            found if found.len() > 0 => names.push(path),
            _ => {}
        }
    }
    Ok(())
}

/// Runs of digits, by their length and then their text, and runs of anything else.
fn natural_key(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { 0 }, run.to_vec())).collect()
}

/// The columns and values that a part's subfolders state.
fn partition_of(name: &str) -> (Vec<String>, Vec<String>) {
    let decoded = |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    let value = |text: &str| if text == "__HIVE_DEFAULT_PARTITION__" { String::new() } else { decoded(text) };
    let folders = name.rsplit_once('/').map_or("", |(folders, _)| folders).split('/');
    folders.filter_map(|folder| folder.split_once('=')).map(|(column, text)| (decoded(column), value(text))).unzip()
}

impl Folder {
    /// None for a file.
    pub fn list(path: &Path, format: Option<Format>) -> Result<Option<Self>> {
        if path == Path::new("-") || !path.is_dir() {
            return Ok(None);
        }
        let mut names = vec![];
        walk(path, "", &mut names)?;
        Self::of(names, format).map(Some)
    }

    /// Where some of the files have the suffix of a table, the others are left out.
    pub fn of(mut names: Vec<String>, format: Option<Format>) -> Result<Self> {
        names.sort_by_cached_key(|name| natural_key(name));
        let mut kinds = names.iter().filter_map(|name| Some((format_of(name)?, name)));
        let first = kinds.find(|(kind, _)| format.is_none_or(|format| format == *kind));
        if let Some(((_, name), (_, other))) =
            first.zip(kinds.find(|kind| first.is_some_and(|first| kind.0 != first.0)))
        {
            ensure!(
                format.is_some(),
                AmbiguousInput,
                "it has both {name} and {other}; `format` says which kind to read"
            );
        }
        let kind = first.map(|(kind, _)| kind);
        let (names, others): (Vec<_>, Vec<_>) =
            names.into_iter().partition(|name| kind.is_none() || format_of(name) == kind);
        ensure!(!names.is_empty(), IoError, "this folder is empty: it has no files of data");

        let (columns, _) = partition_of(&names[0]);
        let part_of = |name: &String| {
            let (named, values) = partition_of(name);
            ensure!(named == columns, InvalidData, "the folders of {} and {name} name different columns", names[0]);
            Ok(Part { name: name.clone(), values })
        };
        let left_out = |first: &String| {
            format!("left out {} of the folder's files as no parts, such as {}", others.len(), quoted(first))
        };
        let parts = names.iter().map(part_of).collect::<Result<_>>()?;
        Ok(Self { parts, columns, warnings: others.first().map(left_out).into_iter().collect() })
    }

    /// The parts' own columns, and then the folder's. One that the parts have too is no longer the folder's.
    pub fn beside(&mut self, in_file: &[String]) -> Vec<String> {
        while let Some(column) = self.columns.iter().position(|name| in_file.contains(name)) {
            self.columns.remove(column);
            self.parts.iter_mut().for_each(|part| _ = part.values.remove(column));
        }
        [in_file, &self.columns].concat()
    }

    /// The place of the part that the layout is judged by.
    pub fn sample(&self, root: &Path) -> usize {
        let size = |&place: &usize| root.join(&self.parts[place].name).metadata().map_or(0, |found| found.len());
        (0..self.parts.len().min(SAMPLED_PARTS)).rev().max_by_key(size).unwrap_or(0)
    }

    /// For [`super::Schema::parts`].
    pub fn places(&self) -> Vec<(u64, String)> {
        (0..).zip(&self.parts).map(|(place, part)| (place * PART_LINES, part.name.clone())).collect()
    }
}

/// Reads the parts of a folder in turn, each as the sample was.
pub struct Parts {
    pub chunker: Box<dyn Chunker>,
    pub root: PathBuf,
    pub folder: Folder,
    pub sample: usize,
    pub encoding: Option<String>,
    /// Those that have been opened.
    pub count: usize,
}

impl Parts {
    fn open_next(&mut self, text: &mut Text, control: &Control) -> Result<()> {
        let place = self.count;
        let part = &self.folder.parts[self.count];
        self.count += 1;
        let source = Source::open(&self.root.join(&part.name), false, control)?;
        *text = Text::new(source.into_part(place, self.folder.parts.len()), self.encoding.as_deref())?;
        let share = Share { line_offset: place as u64 * PART_LINES, values: part.values.clone().into() };
        self.chunker.begin(text, if place == self.sample { Opening::Sample } else { Opening::Other }, share, control)
    }

    fn next_chunk(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>> {
        loop {
            let chunk = if self.count == 0 { None } else { self.chunker.next(text, control)? };
            if chunk.is_some() || self.count == self.folder.parts.len() {
                return Ok(chunk);
            }
            self.open_next(text, control)?;
        }
    }
}

impl Chunker for Parts {
    fn next(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>> {
        self.next_chunk(text, control).map_err(|fault| fault.at(&self.folder.parts[self.count - 1].name))
    }
}
