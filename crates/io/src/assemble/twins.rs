//! Labels that are kept apart, but may be one thing written in two ways.

use polyad_core::quoted;
use polyad_core::tensor::Dictionary;

use crate::Reading;
use crate::table::plain_number;

/// The most labels of a stream's earlier batches that are remembered.
const REMEMBERED: usize = 100_000;

#[derive(Clone, Default)]
pub struct Twins {
    /// The plain forms of the labels that differ from theirs, and for each the first such label.
    forms: Dictionary,
    firsts: Dictionary,
    earlier: Dictionary,
}

impl Twins {
    pub fn warn(&mut self, mode: &str, labels: &Dictionary, reading: &mut Reading) {
        let mut told = [false; 2];
        for label in labels.iter() {
            let Some(twin) = self.twin_of(label, labels) else { continue };
            let by_case = twin.to_lowercase() == label.to_lowercase();
            if !std::mem::replace(&mut told[usize::from(by_case)], true) {
                let (mode, twin, label) = (quoted(mode), quoted(&twin), quoted(label));
                let how = if by_case { "differ only by letter case, and" } else { "look like one label, but" };
                reading.warn(&format!("{how} {mode}"), format!("in {mode}, {twin} and {label} {how} are kept apart"));
            }
            if told == [true; 2] {
                return;
            }
        }
    }

    /// For a stream, whose later batches may have the twins of these.
    pub fn remember(&mut self, labels: &Dictionary) {
        if self.earlier.len() > REMEMBERED {
            *self = Self::default();
        }
        labels.iter().for_each(|label| _ = self.earlier.intern(label));
    }

    fn twin_of(&mut self, label: &str, labels: &Dictionary) -> Option<String> {
        if self.earlier.find(label).is_some() {
            return None;
        }
        let Some(form) = plain_form(label).filter(|form| form != label && !form.is_empty()) else {
            return self.forms.find(label).map(|place| self.firsts.get(place as usize).into());
        };
        if labels.find(&form).or_else(|| self.earlier.find(&form)).is_some() {
            return Some(form);
        }
        match self.forms.intern(&form) as usize {
            place if place < self.firsts.len() => Some(self.firsts.get(place).into()),
            _ => {
                self.firsts.intern(label);
                None
            }
        }
    }
}

/// Without what makes no difference to a reader. None, for the commonest labels that have nothing of the kind.
fn plain_form(label: &str) -> Option<String> {
    if label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-')) && !label.starts_with('0') {
        return None;
    }
    // The first cell of a row that was commented out.
    let marked =
        label.strip_prefix(['#', '%']).filter(|rest| rest.starts_with(|c: char| c == ' ' || c.is_ascii_digit()));
    let label = marked.unwrap_or(label).trim_start();
    if let Some(number) = plain_number(label) {
        return Some(if label.contains(['e', 'E']) { with_exponent(label, number) } else { plain_digits(label) });
    }
    let bare = label.trim_end_matches(['.', ',', ';', ':']).trim_matches(['\'', '"']);
    if bare.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Some(bare.to_ascii_lowercase());
    }
    let is_invisible = |c: char| matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}');
    let words: Vec<&str> = bare.split_whitespace().collect();
    Some(words.join(" ").replace(is_invisible, "").replace('’', "'").to_lowercase())
}

/// 12E3 may be part of a hash, but 1.2E+04 is a number.
fn with_exponent(label: &str, number: f64) -> String {
    if label.contains(['.', '+']) { number.to_string() } else { label.to_lowercase() }
}

fn plain_digits(number: &str) -> String {
    let (sign, digits) = number.strip_prefix('-').map_or(("", number.trim_start_matches('+')), |digits| ("-", digits));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let (whole, fraction) = (whole.trim_start_matches('0'), fraction.trim_end_matches('0'));
    [sign, if whole.is_empty() { "0" } else { whole }, if fraction.is_empty() { "" } else { "." }, fraction].concat()
}
