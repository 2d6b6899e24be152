//! A JSON array of records, or JSON Lines, read a record at a time.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use polyad_core::fit::Control;
use polyad_core::tensor::Dictionary;
use polyad_core::{Result, ensure, error, quoted};
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::cell::Cell;
use super::chunk::{Chunk, Chunker, Opening, Share};
use super::names::is_column_name;
use super::parts::Folder;
use super::{RowParser, Schema, plain_number};
use crate::Reading;
use crate::options::ReadOptions;
use crate::text::{Lines, MAX_LINE, Text, count_lines};

/// What may come next between records.
#[derive(Clone, Copy, PartialEq)]
enum Expect {
    /// A record, an array of them, or the end.
    Anything,
    FirstInArray,
    NextInArray,
    CommaOrClose,
}

pub struct Json {
    expect: Expect,
    names: Arc<Vec<String>>,
    first: Option<(Lines, Vec<Range<usize>>)>,
    share: Share,
}

impl Json {
    /// The columns are the keys of the first records, in order of appearance.
    pub fn open(
        text: &mut Text,
        folder: Option<&mut Folder>,
        options: &ReadOptions,
        reading: &mut Reading,
        control: &Control,
    ) -> Result<(Self, Schema)> {
        let mut json = Self { expect: Expect::Anything, names: Arc::default(), first: None, share: Share::default() };
        let (lines, spans) =
            json.cut(text, control)?.ok_or_else(|| error!(InvalidData, "the file is empty: it has no records"))?;
        let mut names = Dictionary::default();
        let mut with_words = Dictionary::default();
        for span in spans.iter().take(200) {
            match fields(&lines.text[span.clone()]) {
                Ok(fields) => {
                    for (key, raw) in fields {
                        names.intern(&key);
                        if raw != "null" && plain_number(raw.trim_matches('"')).is_none() {
                            with_words.intern(&key);
                        }
                    }
                }
                Err(_) if options.skip_bad_rows || !names.is_empty() => {}
                Err(fault) => {
                    return Err(
                        fault.at(format_args!("line {}", lines.first_line + count_lines(&lines.text[..span.start])))
                    );
                }
            }
        }
        json.names = Arc::new(names.iter().map(String::from).collect());
        json.first = Some((lines, spans));
        let all = folder.map_or_else(|| json.names.to_vec(), |folder| folder.beside(&json.names));
        let schema = Schema::new(&all, &[], "line", options)?;
        schema.warn_of_unused(|column| column < names.len() && with_words.find(&all[column]).is_none(), reading);
        Ok((json, schema))
    }

    /// Some whole records, and where each lies.
    fn cut(&mut self, text: &mut Text, control: &Control) -> Result<Option<(Lines, Vec<Range<usize>>)>> {
        loop {
            let (spans, end, stray) = self.scan(text.unread().as_bytes());
            if !spans.is_empty() {
                return Ok(Some((text.take(end), spans)));
            }
            text.skip(end);
            let line = text.line();
            let shown = || quoted(text.unread().lines().next().unwrap_or_default());
            ensure!(
                !stray,
                InvalidData,
                "line {line}: {} is not a record; give an array of objects, or an object on each line",
                shown()
            );
            ensure!(
                text.unread().len() <= MAX_LINE,
                LimitExceeded,
                "line {line}: a record is longer than the limit of 1 MB"
            );
            if !text.fill(control)? {
                ensure!(
                    text.unread().is_empty() && self.expect == Expect::Anything,
                    InvalidData,
                    "line {line}: the JSON is cut off"
                );
                return Ok(None);
            }
        }
    }

    /// The whole records, where the scan stopped, and whether that was at something out of place.
    fn scan(&mut self, bytes: &[u8]) -> (Vec<Range<usize>>, usize, bool) {
        let mut spans = vec![];
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            let mut len = 1;
            self.expect = match (self.expect, byte) {
                (same, b' ' | b'\t' | b'\n' | b'\r') => same,
                (Expect::Anything, b'[') => Expect::FirstInArray,
                (Expect::FirstInArray | Expect::CommaOrClose, b']') => Expect::Anything,
                (Expect::CommaOrClose, b',') => Expect::NextInArray,
                (before, b'{') if before != Expect::CommaOrClose => {
                    let Some(found) = object_len(&bytes[at..], before == Expect::Anything) else { break };
                    len = found;
                    spans.push(at..at + len);
                    if before == Expect::Anything { before } else { Expect::CommaOrClose }
                }
                _ => return (spans, at, true),
            };
            at += len;
        }
        (spans, at, false)
    }
}

/// The length of the object that `bytes` begin with, if it is whole. In JSON Lines, a line that opens another object
/// ends a broken one.
fn object_len(bytes: &[u8], by_line: bool) -> Option<usize> {
    let mut depth = 0usize;
    let mut in_string = false;
    let mut escaped = false;
    for (at, &byte) in bytes.iter().enumerate() {
        match byte {
            b'\n' if by_line && bytes.get(at + 1) == Some(&b'{') => return Some(at),
            _ if escaped => escaped = false,
            b'\\' if in_string => escaped = true,
            b'"' => in_string = !in_string,
            b'{' if !in_string => depth += 1,
            b'}' if !in_string && depth == 1 => return Some(at + 1),
            b'}' if !in_string => depth -= 1,
            _ => {}
        }
    }
    None
}

impl Chunker for Json {
    fn next(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>> {
        let cut = if self.first.is_some() { self.first.take() } else { self.cut(text, control)? };
        let chunk =
            |(lines, spans)| Records { lines, spans, names: Arc::clone(&self.names), share: self.share.clone() };
        Ok(cut.map(|cut| Box::new(chunk(cut)) as _))
    }

    fn begin(&mut self, _: &mut Text, _: Opening, share: Share, _: &Control) -> Result<()> {
        (self.expect, self.first, self.share) = (Expect::Anything, None, share);
        Ok(())
    }
}

/// The text of a JSON string, borrowed unless it has escapes.
fn unquote(raw: &str) -> serde_json::Result<Cow<'_, str>> {
    if raw.contains('\\') {
        serde_json::from_str::<String>(raw).map(Cow::from)
    } else {
        Ok(raw[1..raw.len() - 1].into())
    }
}

/// Keys, each with its value as it was written.
fn fields(record: &str) -> Result<Vec<(Cow<'_, str>, &str)>> {
    struct Fields;
    impl<'de> Visitor<'de> for Fields {
        type Value = Vec<(Cow<'de, str>, &'de str)>;

        fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            let mut fields = Vec::with_capacity(8);
            while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
                fields.push((unquote(key.get()).map_err(serde::de::Error::custom)?, value.get()));
            }
            Ok(fields)
        }
    }
    serde_json::Deserializer::from_str(record).deserialize_map(Fields).map_err(not_json)
}

fn not_json(fault: serde_json::Error) -> polyad_core::Error {
    // The parser counts lines from the record's start, which would mislead.
    error!(
        InvalidData,
        "the record is not valid JSON: {}",
        fault.to_string().split(" at line").next().unwrap_or_default()
    )
}

struct Records {
    lines: Lines,
    spans: Vec<Range<usize>>,
    names: Arc<Vec<String>>,
    share: Share,
}

impl Records {
    /// By column: the value as it was written, and its text if it is a string.
    fn cells<'a>(&'a self, record: &'a str, schema: &Schema) -> Result<Vec<(&'a str, Cow<'a, str>)>> {
        let mut cells = vec![("null", Cow::from("")); self.names.len()];
        for (place, (key, raw)) in fields(record)?.into_iter().enumerate() {
            let in_place = self.names.get(place).is_some_and(|name| *name == key).then_some(place);
            match in_place.or_else(|| self.names.iter().position(|name| *name == key)) {
                Some(column) => {
                    cells[column] =
                        (raw, if raw.starts_with('"') { unquote(raw).map_err(not_json)? } else { raw.into() })
                }
                None => {
                    let matters =
                        schema.takes_all || (schema.value.is_none() && is_column_name(&key, &ReadOptions::default()));
                    ensure!(
                        !matters,
                        InvalidData,
                        "the record has the key {}, which the first records lack",
                        quoted(&key)
                    );
                }
            }
        }
        cells.extend(self.share.values.iter().map(|value| ("\"", Cow::from(value))));
        Ok(cells)
    }
}

impl Chunk for Records {
    fn parse(&self, parser: &mut RowParser<'_>) {
        let text = &self.lines.text;
        let mut line = self.share.line_offset + self.lines.first_line;
        let mut counted = 0;
        for span in &self.spans {
            (line, counted) = (line + count_lines(&text[counted..span.start]), span.start);
            let goes_on = match self.cells(&text[span.clone()], parser.schema()) {
                Ok(cells) => parser.row(line, |column| match cells[column].0.as_bytes()[0] {
                    b'"' | b't' | b'f' => Cell::Text(&cells[column].1),
                    b'n' => Cell::Empty,
                    b'{' | b'[' => Cell::Nested,
                    _ => Cell::Literal(cells[column].0),
                }),
                Err(fault) => parser.reject(line, fault),
            };
            if !goes_on {
                return;
            }
        }
    }
}
