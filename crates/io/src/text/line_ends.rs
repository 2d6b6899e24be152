//! Turns CRLF and CR into LF.
//!
//! Where a text has quotes and several kinds of line end, some may lie within labels that differ by nothing else. From
//! there on all are left as they are, for the CSV parser to tell apart.

#[derive(Default)]
pub struct LineEnds {
    /// Whether there has been an LF alone, a CRLF, and a CR alone.
    seen: [bool; 3],
    has_quotes: bool,
    after_cr: bool,
}

impl LineEnds {
    pub fn append(&mut self, piece: &str, text: &mut String) {
        if piece.is_empty() {
            return;
        }
        let was_kept = self.are_kept();
        let after_cr = std::mem::replace(&mut self.after_cr, piece.ends_with('\r'));
        let rest = piece.strip_prefix('\n').filter(|_| after_cr).unwrap_or(piece);
        self.seen[1] |= rest.len() < piece.len();
        self.seen[2] |= after_cr && rest.len() == piece.len();
        let has_cr = self.note(rest.as_bytes());
        if self.are_kept() || !has_cr {
            return text.push_str(if was_kept { piece } else { rest });
        }
        let mut lines = rest.split('\r');
        text.extend(lines.next());
        lines.for_each(|line| text.extend(["\n", line.strip_prefix('\n').unwrap_or(line)]));
    }

    fn are_kept(&self) -> bool {
        self.has_quotes && self.seen.iter().filter(|&&seen| seen).count() > 1
    }

    /// Says whether there is a CR. What one at the very end is, the next piece tells.
    fn note(&mut self, bytes: &[u8]) -> bool {
        self.has_quotes = self.has_quotes || memchr::memchr(b'"', bytes).is_some();
        if memchr::memchr(b'\r', bytes).is_none() {
            self.seen[0] = self.seen[0] || memchr::memchr(b'\n', bytes).is_some();
            return false;
        }
        let count = |byte: u8| memchr::memchr_iter(byte, bytes).count();
        // Counts that fit a byte are summed by vector instructions.
        let pairs_in = |(firsts, seconds): (&[u8], &[u8])| {
            usize::from(
                firsts.iter().zip(seconds).map(|(&a, &b)| u8::from(a == b'\r') & u8::from(b == b'\n')).sum::<u8>(),
            )
        };
        let pairs: usize = bytes.chunks(256).zip(bytes[1..].chunks(256)).map(pairs_in).sum();
        self.seen[0] |= count(b'\n') > pairs;
        self.seen[1] |= pairs > 0;
        self.seen[2] |= count(b'\r') > pairs + usize::from(self.after_cr);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_pieces(text: &str, cut: usize) -> String {
        let mut ends = LineEnds::default();
        let mut all = String::new();
        [&text[..cut], "", &text[cut..]].iter().for_each(|piece| ends.append(piece, &mut all));
        all
    }

    #[test]
    fn ends_of_one_kind_become_lf_wherever_the_text_is_cut() {
        for text in ["\"a\"\r\n\r\nb\r\n", "\"a\"\r\rb\r", "\"a\"\n\nb\n"] {
            (0..=text.len()).for_each(|cut| assert_eq!(in_pieces(text, cut), "\"a\"\n\nb\n", "{text:?} at {cut}"));
        }
        assert_eq!(in_pieces("a\r\nb\nc\r", 0), "a\nb\nc\n");
        assert_eq!(in_pieces("\"a\rb\"\n", 0), "\"a\rb\"\n");
    }
}
