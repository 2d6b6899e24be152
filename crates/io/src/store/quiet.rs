//! A zip writer that meets an error prints another on the host's standard error when it is dropped.
//! So it is never shown one: the first is kept here, and whatever follows is thrown away.

use std::io::{self, Seek, SeekFrom, Write};

pub struct Quiet<Inner> {
    inner: Result<Inner, io::Error>,
    position: u64,
    len: u64,
}

impl<Inner: Write + Seek> Quiet<Inner> {
    /// `inner` is empty.
    pub fn new(inner: Inner) -> Self {
        Self { inner: Ok(inner), position: 0, len: 0 }
    }

    fn attempt(&mut self, step: impl FnOnce(&mut Inner) -> io::Result<()>) {
        if let Ok(Err(fault)) = self.inner.as_mut().map(step) {
            self.inner = Err(fault);
        }
    }

    pub fn finish(self) -> io::Result<()> {
        self.inner?.flush()
    }
}

impl<Inner: Write + Seek> Write for Quiet<Inner> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|inner| inner.write_all(bytes));
        self.position += bytes.len() as u64;
        self.len = self.len.max(self.position);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Inner::flush);
        Ok(())
    }
}

impl<Inner: Write + Seek> Seek for Quiet<Inner> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(step) => self.position.saturating_add_signed(step),
            SeekFrom::End(step) => self.len.saturating_add_signed(step),
        };
        if position != self.position {
            self.attempt(|inner| inner.seek(SeekFrom::Start(position)).map(drop));
        }
        self.position = position;
        Ok(position)
    }
}
