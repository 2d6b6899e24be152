//! Numbers as people write them.

use crate::options::Decimal;

/// A finite number with a decimal point and no grouping.
#[inline]
pub fn plain_number(text: &str) -> Option<f64> {
    fast_float2::parse(text).ok().filter(|value: &f64| value.is_finite())
}

/// The number, if `text` is one under this decimal mark. Thousands may be grouped by the other mark, a space or an
/// apostrophe.
pub fn number_with(text: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    if !text.contains(other)
        && let Some(value) = plain_number(text)
    {
        return Some(value);
    }
    let (sign, unsigned) = match text.strip_prefix(['-', '−']) {
        Some(rest) => ("-", rest),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    };
    let (whole, fraction) = unsigned.split_once(mark).map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<&str> = whole.split([other, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let well_grouped = match groups[..] {
        [only] => !only.starts_with(['+', '-']),
        [first, ref rest @ ..] => {
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && digits(first)
                && rest.iter().all(|group| group.len() == 3 && digits(group))
        }
        [] => false,
    };
    let fraction = fraction.map_or(String::new(), |digits| format!(".{digits}"));
    plain_number(&format!("{sign}{}{fraction}", groups.concat())).filter(|_| well_grouped)
}

pub fn is_number(text: &str) -> bool {
    number_with(text, Decimal::Point).or_else(|| number_with(text, Decimal::Comma)).is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_under_each_mark() {
        let cases = [
            ("+2", Some(2.0), Some(2.0)),
            ("1.5E+03", Some(1500.0), None),
            ("1,5E+03", None, Some(1500.0)),
            ("1,5", None, Some(1.5)),
            ("1.234,5", None, Some(1234.5)),
            ("-1,234.5", Some(-1234.5), None),
            ("1,234", Some(1234.0), Some(1.234)),
            ("0,234", None, Some(0.234)),
            ("1.234.567", None, Some(1_234_567.0)),
            ("−1\u{202f}234,5", None, Some(-1234.5)),
            ("12,34,5", None, None),
            ("--1", None, None),
            ("+-1", None, None),
            ("inf", None, None),
            ("NaN", None, None),
            ("1e999", None, None),
            (",", None, None),
            ("", None, None),
        ];
        for (text, point, comma) in cases {
            assert_eq!(
                (number_with(text, Decimal::Point), number_with(text, Decimal::Comma)),
                (point, comma),
                "{text}"
            );
        }
    }
}
