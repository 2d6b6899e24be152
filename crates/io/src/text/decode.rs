//! Settles the encoding, and turns bytes into text with `\n` line ends. Nothing is ever replaced silently.

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use polyad_core::{Result, ensure, error, quoted};

use super::line_ends::LineEnds;

pub struct Decoder {
    /// None while the text is plain ASCII, which UTF-8 and Windows-1252 share.
    decoder: Option<encoding_rs::Decoder>,
    guessed: bool,
    line_ends: LineEnds,
}

impl Decoder {
    pub fn new(head: &[u8], named: Option<&str>) -> Result<Self> {
        let named = named.map(encoding_named).transpose()?;
        let encoding = Encoding::for_bom(head).map(|found| found.0).or(named).or_else(|| unmarked_utf16(head));
        Ok(Self {
            decoder: encoding.map(Encoding::new_decoder_with_bom_removal),
            guessed: false,
            line_ends: LineEnds::default(),
        })
    }

    pub fn name(&self) -> &'static str {
        self.decoder.as_ref().map_or(UTF_8, encoding_rs::Decoder::encoding).name()
    }

    pub fn guessed(&self) -> bool {
        self.guessed
    }

    /// Moves `bytes` to the end of `text`, all but a character that is not whole yet. On an error, `text` ends at
    /// the fault.
    pub fn decode(&mut self, bytes: &mut Vec<u8>, last: bool, text: &mut String) -> Result<()> {
        let mut end = bytes.len();
        let mut piece = String::new();
        if self.decoder.is_none() && !bytes.is_ascii() {
            end -= if last { 0 } else { unfinished_tail(bytes) };
            self.choose(&bytes[..end]);
        }
        let mut plain = UTF_8.new_decoder_without_bom_handling();
        let decoder = self.decoder.as_mut().unwrap_or(&mut plain);
        piece.reserve(decoder.max_utf8_buffer_length_without_replacement(end).expect("a piece is small"));
        let (outcome, _) = decoder.decode_to_string_without_replacement(&bytes[..end], &mut piece, last);
        bytes.drain(..end);
        let zero = memchr::memchr(0, piece.as_bytes());
        self.line_ends.append(&piece[..zero.unwrap_or(piece.len())], text);
        ensure!(
            zero.is_none(),
            UnsupportedFormat,
            "there is a zero byte, so this is not text; save it as CSV, Parquet or .npy"
        );
        let name = self.name();
        ensure!(
            outcome == DecoderResult::InputEmpty,
            AmbiguousInput,
            "the text is not valid {name}; `encoding` names another"
        );
        Ok(())
    }

    /// One valid sequence of several bytes marks UTF-8, unless it is outnumbered by invalid ones.
    fn choose(&mut self, bytes: &[u8]) {
        let mut valid = 0;
        let mut invalid = 0;
        for chunk in bytes.utf8_chunks() {
            valid += chunk.valid().bytes().filter(|&byte| byte >= 0xc0).count();
            invalid += usize::from(!chunk.invalid().is_empty());
        }
        if valid + invalid > 0 {
            // A file that is partly UTF-8 is refused at its first invalid byte, not misread.
            self.guessed = invalid > 20 * valid;
            self.decoder = Some(if self.guessed { WINDOWS_1252 } else { UTF_8 }.new_decoder_without_bom_handling());
        }
    }
}

fn encoding_named(name: &str) -> Result<&'static Encoding> {
    let spellings = [name.into(), name.replace('-', ""), name.to_lowercase().replace("utf", "utf-")];
    let found = spellings.iter().find_map(|label| Encoding::for_label_no_replacement(label.as_bytes()));
    found.ok_or_else(|| {
        error!(InvalidOption, "`encoding` {} is not known; try utf-8, utf-16le or windows-1252", quoted(name))
    })
}

/// Latin text in UTF-16 has a zero in every other byte.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let zeros_at =
        |side: usize| head.len() >= 4 && head.chunks_exact(2).all(|pair| pair[side] == 0 && pair[1 - side] != 0);
    [(1, UTF_16LE), (0, UTF_16BE)].into_iter().find(|(side, _)| zeros_at(*side)).map(|found| found.1)
}

/// The bytes at the end that could begin a UTF-8 character.
fn unfinished_tail(bytes: &[u8]) -> usize {
    let unfinished = |&len: &usize| {
        str::from_utf8(&bytes[bytes.len() - len..])
            .is_err_and(|fault| fault.valid_up_to() == 0 && fault.error_len().is_none())
    };
    (1..=bytes.len().min(3)).find(unfinished).unwrap_or(0)
}
