//! A source as UTF-8 text with `\n` line ends, a piece at a time.

mod decode;
mod line_ends;
mod source;

use decode::Decoder;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure};
pub use source::{Source, suffix};

use crate::Reading;

/// The longest line or record, in bytes.
pub const MAX_LINE: usize = 1 << 20;
/// Bytes read at a time. No more than `MAX_LINE`, so only a line that spans two reads can be too long.
const PIECE: usize = 1 << 20;

/// Whole lines or records.
#[derive(Debug)]
pub struct Lines {
    pub text: String,
    pub first_line: u64,
}

pub struct Text {
    source: Source,
    decoder: Decoder,
    bytes: Vec<u8>,
    buffer: String,
    /// Where the unread text starts in `buffer`, and the number of its line.
    start: usize,
    line: u64,
    ended: bool,
}

pub fn count_lines(text: &str) -> u64 {
    memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64
}

impl Text {
    pub fn new(source: Source, encoding: Option<&str>) -> Result<Self> {
        let decoder = Decoder::new(source.head(), encoding)?;
        Ok(Self { source, decoder, bytes: vec![], buffer: String::new(), start: 0, line: 1, ended: false })
    }

    pub fn source(&self) -> &Source {
        &self.source
    }

    /// The text that has been read and not taken. It may end within a line.
    pub fn unread(&self) -> &str {
        &self.buffer[self.start..]
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    /// Reads some more. False at the end of the source.
    pub fn fill(&mut self, control: &Control) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        self.buffer.drain(..std::mem::take(&mut self.start));
        self.ended = !self.source.read_piece(&mut self.bytes, PIECE, control)?;
        let decoded = self.decoder.decode(&mut self.bytes, self.ended, &mut self.buffer);
        decoded.map_err(|fault| fault.at(format_args!("line {}", self.line + count_lines(&self.buffer))))?;
        Ok(true)
    }

    /// The unread text up to its last line end; all of it, at the end of the source.
    pub fn whole_lines(&self) -> &str {
        let unread = self.unread();
        if self.ended { unread } else { &unread[..memchr::memrchr(b'\n', unread.as_bytes()).map_or(0, |end| end + 1)] }
    }

    /// Reads until there is a whole line, or nothing is left.
    pub fn fill_line(&mut self, control: &Control) -> Result<()> {
        loop {
            let end = memchr::memchr(b'\n', self.unread().as_bytes());
            ensure!(
                end.unwrap_or(self.unread().len()) <= MAX_LINE,
                LimitExceeded,
                "line {} is longer than the limit of 1 MB",
                self.line
            );
            if end.is_some() || !self.fill(control)? {
                return Ok(());
            }
        }
    }

    pub fn skip(&mut self, len: usize) {
        self.line += count_lines(&self.unread()[..len]);
        self.start += len;
    }

    pub fn take(&mut self, len: usize) -> Lines {
        let lines = Lines { text: self.unread()[..len].into(), first_line: self.line };
        self.skip(len);
        lines
    }

    pub fn next_lines(&mut self, control: &Control) -> Result<Option<Lines>> {
        self.fill_line(control)?;
        Ok(Some(self.take(self.whole_lines().len())).filter(|lines| !lines.text.is_empty()))
    }

    /// The next line, trimmed, and its number.
    pub fn next_line(&mut self, control: &Control) -> Result<Option<(u64, &str)>> {
        self.fill_line(control)?;
        let start = self.start;
        let line = self.line;
        let len = self.unread().split_inclusive('\n').next().map_or(0, str::len);
        self.skip(len);
        Ok((len > 0).then(|| (line, trim(&self.buffer[start..][..len]))))
    }

    /// Skips lines while `unwanted` holds for them, trimmed. Afterwards a whole line is unread, unless nothing is.
    pub fn skip_lines(&mut self, unwanted: impl Fn(&str) -> bool, control: &Control) -> Result<()> {
        loop {
            self.fill_line(control)?;
            match self.unread().split_inclusive('\n').next() {
                Some(line) if unwanted(trim(line)) => self.skip(line.len()),
                _ => return Ok(()),
            }
        }
    }

    /// Enough whole lines to judge the layout by: a piece of a file, or what a live source has sent.
    pub fn sample(&mut self, control: &Control) -> Result<&str> {
        let wanted = if self.source.is_followed() { 2 } else { 200 };
        let enough =
            |text: &Self| text.whole_lines().lines().filter(|line| !is_comment(trim(line))).nth(wanted - 1).is_some();
        while !enough(self) && self.unread().len() < MAX_LINE && self.fill(control)? {}
        self.fill_line(control)?;
        Ok(self.whole_lines())
    }

    pub fn describe(&self, reading: &mut Reading) {
        reading.encoding = Some(self.decoder.name());
        if self.decoder.guessed() {
            reading.warn(
                "encoding",
                "the text is not UTF-8, so it was read as Windows-1252; `encoding` names another".into(),
            );
        }
    }
}

/// Without spaces around it, nor the byte-order mark that joining two files leaves inside one.
#[inline]
pub fn trim(cell: &str) -> &str {
    match (cell.as_bytes().first(), cell.as_bytes().last()) {
        (Some(first), Some(last)) if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'),
    }
}

/// For a trimmed line: empty, or beginning with `#` or `%`.
pub fn is_comment(line: &str) -> bool {
    line.is_empty() || line.starts_with(['#', '%'])
}
