//! Columns by name: finding one, and what its name suggests.

use polyad_core::time::DatePart;
use polyad_core::{Result, ensure, error, quoted};

use super::label_text;
use crate::options::ReadOptions;

const VALUE_NAMES: [&str; 3] = ["weight", "value", "count"];
const MEASURES: &str = "amount amt bytes clicks cnt count counts freq frequency n num plays qty quantity rating revenue \
    sales score size stars strength sum total units val value values views visits volume w weight weights wt";
const TIMES: &str = "at created date datetime day dt epoch hour minute month period quarter step t time timestamp ts week \
    when year";
const KEYS: &str = "class code column dest destination dst from group id idx index item key label layer mode name no node \
    number origin patient row slice source src subject target to type user view visit";

fn folded(name: &str) -> String {
    label_text(name).to_lowercase()
}

/// Whether a word of a name such as `user_id`, `userId` or `mode2` is among `words`.
fn has_word(name: &str, words: &str) -> bool {
    let mut spaced = String::new();
    for (before, letter) in [' '].into_iter().chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.extend(letter.to_lowercase());
    }
    spaced.split(|letter: char| !letter.is_alphabetic()).any(|word| words.split(' ').any(|known| known == word))
}

pub fn suggests_time(name: &str) -> bool {
    has_word(name, TIMES)
}

/// Its numbers say which, not how much.
pub fn suggests_key(name: &str) -> bool {
    !suggests_measure(name) && (has_word(name, KEYS) || suggests_time(name))
}

pub fn suggests_measure(name: &str) -> bool {
    has_word(name, MEASURES) && !has_word(name, "id")
}

/// Whether the caller has called a column so.
pub fn is_given_name(cell: &str, options: &ReadOptions) -> bool {
    let is_cell = |name: &str| folded(name) == folded(cell);
    let mut given = options.modes.iter().flatten().chain(&options.value);
    given.any(|name| is_cell(name) || split_part(name).is_some_and(|(column, _)| is_cell(column)))
}

/// Whether a cell is a column's name by custom, or by the caller's word.
pub fn is_column_name(cell: &str, options: &ReadOptions) -> bool {
    VALUE_NAMES.contains(&&*folded(cell)) || is_given_name(cell, options)
}

pub fn listed(names: &[String]) -> String {
    let shown: Vec<String> = names.iter().take(20).map(|name| quoted(name)).collect();
    shown.join(", ") + if names.len() > 20 { ", …" } else { "" }
}

/// By exact name, then in any letter case, then by position from 1.
pub fn find_column(names: &[String], wanted: &str) -> Result<usize> {
    let matching =
        |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&column| same(&names[column])).collect::<Vec<_>>();
    let exact = matching(&|name| name == label_text(wanted));
    let found = if exact.is_empty() { matching(&|name| folded(name) == folded(wanted)) } else { exact };
    ensure!(
        found.len() < 2,
        AmbiguousInput,
        "{} columns are named {}; give its position, from 1",
        found.len(),
        quoted(wanted)
    );
    let position = wanted.trim().parse::<usize>().ok().filter(|position| (1..=names.len()).contains(position));
    let column = found.first().copied().or(position.map(|position| position - 1));
    column.ok_or_else(|| {
        error!(UnknownColumn, "there is no column {}; the columns are {}", quoted(wanted), listed(names))
    })
}

fn split_part(mode: &str) -> Option<(&str, DatePart)> {
    let (column, part) = mode.rsplit_once(':')?;
    Some((column, DatePart::ALL.into_iter().find(|known| known.name() == folded(part))?))
}

/// A mode's column, and the part of its times that a name such as `time:hour` asks for. A column of that very name wins.
pub fn find_mode(names: &[String], wanted: &str) -> Result<(usize, Option<DatePart>)> {
    match (find_column(names, wanted), split_part(wanted)) {
        (Ok(column), _) => Ok((column, None)),
        (Err(_), Some((column, part))) => Ok((find_column(names, column)?, Some(part))),
        (Err(fault), None) => {
            let has_column = wanted.rsplit_once(':').is_some_and(|(column, _)| find_column(names, column).is_ok());
            ensure!(
                !has_column,
                UnknownColumn,
                "there is no column {}; a time has the parts hour, weekday, month and date",
                quoted(wanted)
            );
            Err(fault)
        }
    }
}

/// The column that is called weight, value or count, and is none of `modes`.
pub fn customary_value(names: &[String], modes: &[usize]) -> Result<Option<usize>> {
    let is_value = |column: &usize| !modes.contains(column) && VALUE_NAMES.contains(&&*folded(&names[*column]));
    match (0..names.len()).filter(is_value).collect::<Vec<_>>()[..] {
        [a, b, ..] => Err(error!(
            AmbiguousInput,
            "both {} and {} could hold the values; `value` says which",
            quoted(&names[a]),
            quoted(&names[b])
        )),
        ref only => Ok(only.first().copied()),
    }
}
