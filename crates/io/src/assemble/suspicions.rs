//! What a mode's labels may show: that they are no labels, or have lost something on the way.

use polyad_core::quoted;
use polyad_core::tensor::Dictionary;
use polyad_core::time::dates::{Spelled, parse_date};

use crate::Reading;
use crate::table::names::{suggests_key, suggests_measure};
use crate::table::{INEXACT, Mode, Schema, plain_number};

const NULL_MARKS: [&str; 21] = [
    "\\N",
    "NULL",
    "null",
    "Null",
    "(null)",
    "[NULL]",
    "<null>",
    "<NA>",
    "#N/A",
    "N/A",
    "n/a",
    "#DIV/0!",
    "#REF!",
    "#VALUE!",
    "NA",
    "NaN",
    "nan",
    "NaT",
    "None",
    "undefined",
    "-",
];

/// `follows_from_others` says whether no two rows agree in all the other modes.
pub fn warn_of_labels(
    schema: &Schema,
    place: usize,
    labels: &Dictionary,
    follows_from_others: impl FnOnce() -> bool,
    reading: &mut Reading,
) {
    let mode = &schema.modes[place];
    let name = quoted(&schema.modes[place].name);
    let could_be_values = schema.takes_all && schema.value.is_none();
    let warnings = [
        ("null", null_mark(&name, labels).or_else(|| word_among_numbers(&name, labels))),
        ("rounded", rounded_ids(&name, labels)),
        ("dates", unordered_dates(mode, place + 1 == schema.modes.len(), labels)),
        ("quotes", single_quotes(&name, labels)),
        ("values", could_be_values.then(|| values(mode, place, labels, follows_from_others)).flatten()),
    ];
    for (topic, warning) in warnings {
        warning.into_iter().for_each(|warning| reading.warn(&format!("{topic} {name}"), warning));
    }
}

fn null_mark(name: &str, labels: &Dictionary) -> Option<String> {
    let mark = quoted(NULL_MARKS.iter().find(|mark| labels.find(mark).is_some())?);
    Some(format!("in {name}, {mark} was read as a label; if it marks a missing one, leave out its rows"))
}

/// One word, or one in a hundred, which also keeps the numbers from being put in order.
fn word_among_numbers(name: &str, labels: &Dictionary) -> Option<String> {
    let is_word = |label: &&str| !label.bytes().all(|byte| byte.is_ascii_digit()) && plain_number(label).is_none();
    let mut words = labels.iter().filter(is_word);
    let most = (labels.len() / 100).max(1);
    let first = quoted(words.next().filter(|_| labels.len() > 5 && words.nth(most - 1).is_none())?);
    Some(format!("in {name}, {first} stands among labels that are numbers, so they are not put in numeric order"))
}

fn single_quotes(name: &str, labels: &Dictionary) -> Option<String> {
    let are_quoted = !labels.is_empty() && labels.iter().all(|label| label.starts_with('\'') && label.ends_with('\''));
    are_quoted.then(|| format!("the labels of {name} keep their single quotes, as only double ones quote a cell"))
}

/// As a spreadsheet, Python or JavaScript writes a long id that has been a float.
fn rounded_ids(name: &str, labels: &Dictionary) -> Option<String> {
    let is_float = |label: &&str| match label.as_bytes() {
        [b'1'..=b'9', .., b'.', b'0'] if label.len() > 17 => {
            plain_number(label).is_some_and(|number| number >= INEXACT)
        }
        [b'1'..=b'9', b'.', .., b'e' | b'E', _, _] | [b'1'..=b'9', .., b'e' | b'E', b'+', _, _] => {
            plain_number(label).is_some_and(|number| number >= 1e11)
        }
        _ => false,
    };
    // A true id of 18 digits or more is seldom just what its float is printed as.
    let is_printed = |label: &str| plain_number(label).is_some_and(|number| number.to_string() == label);
    let mut printed = None;
    let mut are_all_printed = true;
    let written_as_float = labels.iter().find(|label| {
        if are_all_printed && label.len() >= 18 && label.bytes().all(|byte| byte.is_ascii_digit()) {
            (printed, are_all_printed) = (Some(*label), is_printed(label));
        }
        is_float(label)
    });
    let label = quoted(written_as_float.or(printed.filter(|_| are_all_printed))?);
    Some(format!(
        "in {name}, {label} looks like an id rounded to a float, so several may have become one; export ids as text"
    ))
}

fn unordered_dates(mode: &Mode, is_last: bool, labels: &Dictionary) -> Option<String> {
    let readings = |label: &str| match parse_date(label).filter(|_| plain_number(label).is_none())? {
        Spelled::Certain(seconds) => Some([Some(seconds); 2]),
        Spelled::Ordered { dmy, mdy, .. } => Some([dmy, mdy]),
    };
    // Of very many, the first tell enough.
    let times: Vec<_> = labels.iter().take(10_000).map(readings).collect::<Option<_>>()?;
    let rises = |way: usize| times.iter().all(|time| time[way].is_some()) && times.is_sorted_by_key(|time| time[way]);
    let cure = if is_last { "`bin`".into() } else { format!("the mode {}:date", mode.name) };
    (!rises(0) && !rises(1)).then(|| {
        format!(
            "the dates of {} were read as text, so they are not in order of time; {cure} orders them",
            quoted(&mode.name)
        )
    })
}

/// For a column that became a mode by default, in a table without values.
fn values(
    mode: &Mode,
    place: usize,
    labels: &Dictionary,
    follows_from_others: impl FnOnce() -> bool,
) -> Option<String> {
    let name = quoted(&mode.name);
    if labels.iter().next()?.starts_with('{') && place >= 2 {
        return Some(format!(
            "the column {name} holds attributes such as {} but became a mode; `modes` leaves it out, and \
             NetworkX's write_weighted_edgelist writes a column that `value` can name",
            quoted(labels.get(0))
        ));
    }
    let has_fractions = labels.iter().try_fold(false, |any, label| Some(any || plain_number(label)?.fract() != 0.0))?;
    let could_be_measure = || mode.is_unnamed() || (!suggests_key(&mode.name) && follows_from_others());
    let is_suspect = has_fractions || (place >= 2 && (suggests_measure(&mode.name) || could_be_measure()));
    let what = if has_fractions { "fractions" } else { "numbers" };
    is_suspect.then(|| {
        format!(
            "the column {name} holds {what} but became a mode; `value` makes it the value, `bin` bins it as time, \
             and `modes` keeps it"
        )
    })
}
