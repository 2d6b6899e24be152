//! Splits text that has no quote in it, which needs none of a CSV parser's states.

const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);

/// The high bit of each byte of `word` that equals `byte`.
#[inline(always)]
fn marks(word: u64, byte: u8) -> u64 {
    let differences = word ^ u64::from_le_bytes([byte; 8]);
    !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS)
}

/// Visits the cells of each line, empty lines too, until `visit` returns false. Eight bytes are searched at a time.
#[inline(always)]
pub fn for_each_row<'a>(text: &'a str, separator: u8, mut visit: impl FnMut(&[&'a str]) -> bool) {
    let bytes = text.as_bytes();
    let mut cells = vec![];
    let mut start = 0;
    let (words, rest) = bytes.as_chunks::<8>();
    // A last line without an end gets one; the padding after it is no ASCII separator.
    let mut tail = [0xff; 8];
    tail[..rest.len()].copy_from_slice(rest);
    if !text.ends_with('\n') {
        tail[rest.len()] = b'\n';
    }
    for place in 0..=words.len() {
        let word = u64::from_le_bytes(*words.get(place).unwrap_or(&tail));
        let line_ends = marks(word, b'\n');
        let mut found = line_ends | marks(word, separator);
        while found != 0 {
            let end = 8 * place + found.trailing_zeros() as usize / 8;
            cells.push(&text[start..end]);
            start = end + 1;
            if line_ends >> found.trailing_zeros() & 1 == 1 {
                if !visit(&cells) {
                    return;
                }
                cells.clear();
            }
            found &= found - 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn splits_as_a_plain_loop_does(text in "[a,\n\u{ac}\u{10a}-]{1,40}") {
            let mut found = vec![];
            for_each_row(&text, b',', |cells| {
                found.push(cells.to_vec());
                true
            });
            prop_assert_eq!(found, text.lines().map(|line| line.split(',').collect()).collect::<Vec<Vec<_>>>());
        }
    }
}
