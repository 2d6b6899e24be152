//! Labels that are kept apart, but may be one thing written in two ways.

use std::borrow::Cow;

use polyad_core::quoted;
use polyad_core::tensor::Dictionary;
use unicode_normalization::UnicodeNormalization;

use crate::Reading;
use crate::table::plain_number;

/// A stream remembers up to so many labels of each mode, and as many plain forms.
const REMEMBERED: usize = 1 << 17;

/// The labels of a stream's earlier batches, as hashes. One takes the place of any other that it meets.
#[derive(Clone, Default)]
struct Earlier(Vec<u64>);

impl Earlier {
    /// By FNV-1a.
    fn place_and_hash(label: &str) -> (usize, u64) {
        let hash = label
            .bytes()
            .fold(0xcbf2_9ce4_8422_2325, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
        ((hash ^ hash >> 32) as usize % REMEMBERED, hash)
    }

    fn has(&self, label: &str) -> bool {
        !self.0.is_empty() && {
            let (place, hash) = Self::place_and_hash(label);
            self.0[place] == hash
        }
    }
}

#[derive(Clone, Default)]
pub struct Twins {
    /// The plain forms of the labels that differ from theirs, and for each the first such label.
    forms: Dictionary,
    firsts: Dictionary,
    earlier: Earlier,
}

impl Twins {
    pub fn warn(&mut self, mode: &str, labels: &Dictionary, reading: &mut Reading) {
        let mut told = [false; 2];
        for label in labels.iter() {
            let Some(twin) = self.twin_of(label, labels) else { continue };
            let by_case = twin.to_lowercase() == label.to_lowercase();
            if !std::mem::replace(&mut told[usize::from(by_case)], true) {
                let mode = quoted(mode);
                let twin = quoted(&twin);
                let label = quoted(label);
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
        if self.forms.len() > REMEMBERED {
            (self.forms, self.firsts) = Default::default();
        }
        self.earlier.0.resize(REMEMBERED, 0);
        labels.iter().map(Earlier::place_and_hash).for_each(|(place, hash)| self.earlier.0[place] = hash);
    }

    fn twin_of(&mut self, label: &str, labels: &Dictionary) -> Option<String> {
        let is_plain = is_plain(label);
        if !is_plain && self.earlier.has(label) {
            return None;
        }
        let Some(form) = (!is_plain).then(|| plain_form(label)).filter(|form| form != label && !form.is_empty()) else {
            let place = Some(&self.forms).filter(|forms| !forms.is_empty())?.find(label)?;
            return Some(self.firsts.get(place as usize).into());
        };
        if labels.find(&form).is_some() || self.earlier.has(&form) {
            return Some(form);
        }
        match self.forms.intern(&form) as usize {
            place if place < self.firsts.len() => {
                Some(self.firsts.get(place).to_owned()).filter(|first| first != label)
            }
            _ => {
                self.firsts.intern(label);
                None
            }
        }
    }
}

/// The commonest labels, which are their own plain form.
fn is_plain(label: &str) -> bool {
    label.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'-')) && !label.starts_with('0')
}

/// Without what makes no difference to a reader.
fn plain_form(label: &str) -> String {
    // The first cell of a row that was commented out.
    let marked =
        label.strip_prefix(['#', '%']).filter(|rest| rest.starts_with(|c: char| c == ' ' || c.is_ascii_digit()));
    let label = marked.unwrap_or(label).trim_start();
    // Letters and digits of full width become the usual ones.
    let label = &*if label.is_ascii() { Cow::from(label) } else { label.nfkc().collect() };
    if let Some(number) = plain_number(label) {
        return if label.contains(['e', 'E']) { with_exponent(label, number) } else { plain_digits(label) };
    }
    let bare = label.trim_end_matches(['.', ',', ';', ':']).trim_matches(['\'', '"']);
    if bare.bytes().all(|byte| byte.is_ascii_graphic() || byte == b' ') && !bare.contains("  ") {
        return bare.to_ascii_lowercase();
    }
    let is_invisible = |c: char| matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}');
    let words: Vec<&str> = bare.split_whitespace().collect();
    words.join(" ").replace(is_invisible, "").replace('’', "'").to_lowercase()
}

/// 12E3 may be part of a hash, but 1.2E+04 is a number.
fn with_exponent(label: &str, number: f64) -> String {
    if label.contains(['.', '+']) { number.to_string() } else { label.to_lowercase() }
}

fn plain_digits(number: &str) -> String {
    let (sign, digits) = number.strip_prefix('-').map_or(("", number.trim_start_matches('+')), |digits| ("-", digits));
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let whole = whole.trim_start_matches('0');
    let fraction = fraction.trim_end_matches('0');
    [sign, if whole.is_empty() { "0" } else { whole }, if fraction.is_empty() { "" } else { "." }, fraction].concat()
}
