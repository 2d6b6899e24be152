//! What was guessed from a table's first rows, and could be wrong.

use std::collections::{HashMap, HashSet};

use polyad_core::{Code, Error, quoted};

use super::names::{suggests_key, suggests_measure};
use super::numbers::is_number;
use super::records::{COLONS, SPACES};
use super::sample::{Row, SEPARATORS, first_rows, is_number_or_date};
use super::top_row::NO_HEADER;
use super::{Schema, marks_gap};
use crate::Reading;
use crate::reading::Role;
use crate::text::trim;

/// Among fewer rows, one whose words come nowhere else is nothing special.
const TELLING_ROWS: usize = 20;

#[derive(Default)]
pub struct Guesses {
    /// Of the first row.
    pub header: Option<String>,
    /// The lines above the table that could be data.
    pub passed_over: Vec<u64>,
    /// The columns whose every cell has another separator within it, each with one such cell.
    pub mixed: Vec<(usize, String)>,
    pub numeric: Vec<usize>,
}

impl Guesses {
    pub fn tell(&self, schema: &Schema, reading: &mut Reading) {
        if let Some(warning) = &self.header {
            reading.warn("header", warning.clone());
        }
        if let Some(first) = self.passed_over.first() {
            reading.pass_over(self.passed_over.len() as u64, format!("line {first}"));
        }
        if let Some((_, cell)) = self.mixed.iter().find(|(column, _)| schema.columns[*column].role == Role::Mode) {
            let warning = format!(
                "cells such as {} look like several: do the rows mix separators? `separator` says which is meant",
                quoted(cell)
            );
            reading.warn("separators", warning);
        }
        schema.warn_of_unused(|column| self.numeric.contains(&column), reading);
    }

    /// A column may be lacking because the header was taken for data.
    pub fn explained(&self, fault: Error) -> Error {
        match &self.header {
            Some(guess) if fault.code == Code::UnknownColumn => Error::new(fault.code, format!("{fault} ({guess})")),
            _ => fault,
        }
    }
}

fn column_of(rows: &[Row], column: usize) -> impl Iterator<Item = &str> + Clone {
    rows.iter().filter(|row| !row.is_marked()).filter_map(move |row| row.record.get(column)).map(trim)
}

pub fn numeric_columns(rows: &[Row], width: usize) -> Vec<usize> {
    let is_numeric = |&column: &usize| {
        let mut cells = column_of(rows, column).filter(|cell| !marks_gap(cell)).peekable();
        cells.peek().is_some() && cells.all(is_number)
    };
    (0..width).filter(is_numeric).collect()
}

/// Whether most rows have a word that another row has too. A row without one then stands out.
fn words_recur(rows: &[Row]) -> bool {
    let mut counts: HashMap<&str, usize> = HashMap::new();
    rows.iter().flat_map(Row::words).for_each(|word| *counts.entry(word).or_default() += 1);
    let recurring = rows.iter().filter(|row| row.words().any(|word| counts[word] > 1)).count();
    5 * recurring > 4 * rows.len()
}

fn is_usual_name(cell: &str) -> bool {
    !cell.contains(|letter: char| letter.is_ascii_digit()) && (suggests_key(cell) || suggests_measure(cell))
}

/// For a first row that has a number, and so was taken as data. `unseen` are its cells that no other row has.
pub fn of_first_row(top: &Row, below: &[Row], unseen: &HashSet<&str>) -> Option<String> {
    let first = top.words().next().filter(|_| !below.is_empty() && top.words().all(|word| unseen.contains(word)))?;
    let heads_numbers = |(column, cell): (usize, &str)| {
        !is_number_or_date(cell) && !marks_gap(cell) && column_of(below, column).all(is_number_or_date)
    };
    // pandas calls a column without a name 0.
    let looks_like_header = top.cells().last() == Some("0")
        || top.cells().enumerate().any(heads_numbers)
        || top.words().any(|word| word.len() > 1 && is_usual_name(word))
        || words_recur(below);
    looks_like_header.then(|| {
        format!(
            "the first row was taken as data, as it has a number or a date, but {} comes nowhere else; \
             if that row names the columns, give `header`",
            quoted(first)
        )
    })
}

/// For a header of words above rows of words.
pub fn of_header(top: &Row, below: &[Row], unseen: &HashSet<&str>) -> Option<String> {
    if let Some(label) = top.cells().find(|cell| !unseen.contains(cell)) {
        return Some(format!(
            "the first row was taken as the header, but {} is a label too; {NO_HEADER}",
            quoted(label)
        ));
    }
    let is_likely = top.cells().any(|cell| cell.len() == 1 || is_usual_name(cell))
        || (below.len() >= TELLING_ROWS && words_recur(below));
    (!is_likely).then(|| format!("the first row was taken as the header, though it looks like the others; {NO_HEADER}"))
}

/// For the text after a comment's mark: whether some separator gives it about the cells of a row that begins with a hashtag.
pub fn is_hashtag_row(after_mark: &str, width: usize) -> bool {
    let cells = |separator: &str| after_mark.split(separator).count();
    after_mark.starts_with(char::is_alphanumeric)
        && ["\t", ";", "|", ",", " ", "::"]
            .into_iter()
            .any(|other| cells(other) > 1 && cells(other).abs_diff(width) <= 1)
}

/// Whether a row above the table is like those in it, under this separator or another.
pub fn could_be_data(row: &Row, line: &str, data: &[Row], width: usize) -> bool {
    let Some(usual) = data.iter().find(|row| row.cells().count() == width) else { return !data.is_empty() };
    let has_its_form = |row: &Row| {
        row.cells().count() > 1
            && row.cells().zip(usual.cells()).all(|(cell, other)| is_number_or_date(cell) == is_number_or_date(other))
    };
    let splits = || SEPARATORS.into_iter().chain([SPACES, COLONS]).flat_map(|other| first_rows(line, other));
    let surplus = |row: &Row| row.cells().count().abs_diff(usual.cells().count());
    if row.is_marked() {
        let is_hashtag = trim(&row.record[0])[1..].starts_with(char::is_alphanumeric);
        return (has_its_form(row) && surplus(row) == 0)
            || (is_hashtag && splits().any(|split| has_its_form(&split) && surplus(&split) <= 1));
    }
    let is_label = |cell: &&str| data.iter().any(|row| row.cells().any(|label| label == *cell));
    let is_alike = |row: &Row| {
        has_its_form(row)
            && (row.has_number_or_date() || 2 * row.cells().filter(is_label).count() >= row.cells().count())
    };
    is_alike(row) || splits().any(|split| surplus(&split) == 0 && is_alike(&split))
}

/// `rows` begin with the header, if there is one.
pub fn mixed_columns(rows: &[Row], separator: u8, width: usize) -> Vec<(usize, String)> {
    let is_split_by = |column: usize, other: char| {
        let parts = |cell: &str| cell.split(other).filter(|part| !part.is_empty()).count();
        // Names have spaces, and prose has a space after its comma.
        let is_joined = |cell: &str| match other {
            ' ' => cell.split(' ').any(is_number),
            _ => !cell.contains(&format!("{other} ")),
        };
        let mut cells = column_of(rows, column);
        let Some(count) = cells.next().map(parts).filter(|&count| count > 1) else { return false };
        let mut cells = cells.peekable();
        cells.peek().is_some() && cells.all(|cell| parts(cell) == count && is_joined(cell) && !is_number_or_date(cell))
    };
    let others = || SEPARATORS.into_iter().chain([SPACES]).filter(|&other| other != separator).map(char::from);
    let mixed = (0..width).filter(|&column| others().any(|other| is_split_by(column, other)));
    mixed.filter_map(|column| Some((column, column_of(rows, column).last()?.into()))).collect()
}
