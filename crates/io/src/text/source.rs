//! The bytes of a file or of standard input, unzipped if need be.

use std::fs::File;
use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use flate2::read::MultiGzDecoder;
use polyad_core::fit::{Control, Progress, Stage};
use polyad_core::{Result, error};

use crate::io_error;

/// How long a read waits on a pipe before it looks up: to see a cancellation, or to pass on what it has.
const PATIENCE: Duration = Duration::from_millis(50);
/// Enough for every signature that tells formats apart.
const HEAD: usize = 12;

pub struct Source {
    stream: Box<dyn Read + Send>,
    head: Vec<u8>,
    /// The size of a regular file, and how much of it has been read.
    size: Option<(u64, Arc<AtomicU64>)>,
    /// Its place among the parts of a folder, and their number.
    part: (usize, usize),
    gzipped: bool,
    followed: bool,
    waiting: bool,
}

impl Source {
    /// `-` is standard input. With `follow`, what a pipe sends is passed on without waiting for a full piece.
    pub fn open(path: &Path, follow: bool, control: &Control) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new(Box::new(Pipe::spawn(|| Ok(io::stdin()))?), None, follow, control);
        }
        let metadata = path.metadata().map_err(io_error)?;
        if !metadata.is_file() {
            let path = path.to_owned();
            return Self::new(Box::new(Pipe::spawn(|| File::open(path))?), None, follow, control);
        }
        let counted = Counted { file: File::open(path).map_err(io_error)?, count: Arc::default() };
        let size = (metadata.len(), Arc::clone(&counted.count));
        Self::new(Box::new(counted), Some(size), false, control)
    }

    pub fn of_bytes(bytes: Vec<u8>, control: &Control) -> Result<Self> {
        Self::new(Box::new(Cursor::new(bytes)), None, false, control)
    }

    /// Its progress is then reported as a share of the whole folder's.
    pub fn into_part(self, place: usize, count: usize) -> Self {
        Self { part: (place, count), ..self }
    }

    fn new(
        stream: Box<dyn Read + Send>,
        size: Option<(u64, Arc<AtomicU64>)>,
        follow: bool,
        control: &Control,
    ) -> Result<Self> {
        let mut source =
            Self { stream, head: vec![], size, part: (0, 1), gzipped: false, followed: false, waiting: false };
        source = source.with_head(control)?;
        if source.head.starts_with(&[0x1f, 0x8b]) {
            source = Self { stream: Box::new(MultiGzDecoder::new(source.stream)), gzipped: true, ..source }
                .with_head(control)?;
        }
        Ok(Self { followed: follow, ..source })
    }

    /// Looks at the first bytes, and puts them back.
    fn with_head(mut self, control: &Control) -> Result<Self> {
        let mut head = vec![];
        self.read_piece(&mut head, HEAD, control)?;
        Ok(Self { stream: Box::new(Cursor::new(head.clone()).chain(self.stream)), head, ..self })
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn is_gzipped(&self) -> bool {
        self.gzipped
    }

    pub fn is_followed(&self) -> bool {
        self.followed
    }

    /// Whether the last piece was passed on short, because a followed pipe had no more for now.
    pub fn is_waiting(&self) -> bool {
        self.waiting
    }

    /// The number of bytes, if that is known beforehand.
    pub fn len(&self) -> Option<u64> {
        self.size.as_ref().filter(|_| !self.gzipped).map(|size| size.0)
    }

    /// Appends `len` bytes; fewer at the end, or from a followed pipe. False once the source has ended.
    pub fn read_piece(&mut self, bytes: &mut Vec<u8>, len: usize, control: &Control) -> Result<bool> {
        let start = bytes.len();
        let began = Instant::now();
        bytes.resize(start + len, 0);
        let mut filled = start;
        let mut open = true;
        self.waiting = false;
        while open && filled < bytes.len() && !self.waiting {
            control.check()?;
            match self.stream.read(&mut bytes[filled..]) {
                Ok(read) => (filled, open) = (filled + read, read > 0),
                Err(fault) if matches!(fault.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Err(fault) if self.gzipped && fault.raw_os_error().is_none() => {
                    return Err(error!(InvalidData, "the gzip data is cut off or damaged ({fault})"));
                }
                Err(fault) => return Err(io_error(fault)),
            }
            self.waiting = open && self.followed && filled > start && began.elapsed() >= PATIENCE;
        }
        bytes.truncate(filled);
        if let Some((size, read)) = self.size.as_ref().filter(|_| len > HEAD) {
            let fraction = read.load(Ordering::Relaxed) as f64 / (*size).max(1) as f64;
            control.report(Progress {
                stage: Stage::Read,
                fraction: (self.part.0 as f64 + fraction.min(1.0)) / self.part.1 as f64,
                iteration: 0,
                relative_error: None,
            });
        }
        Ok(open)
    }
}

struct Counted {
    file: File,
    count: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.file.read(bytes).inspect(|&read| _ = self.count.fetch_add(read as u64, Ordering::Relaxed))
    }
}

/// A source that may block for ever, read by a thread of its own. A read here gives up with `WouldBlock`.
struct Pipe {
    pieces: Receiver<io::Result<Vec<u8>>>,
    piece: Cursor<Vec<u8>>,
}

impl Pipe {
    fn spawn<R: Read>(open: impl FnOnce() -> io::Result<R> + Send + 'static) -> Result<Self> {
        let (sender, pieces) = sync_channel(16);
        let pump = move || {
            let (mut stream, mut buffer) = match open() {
                Ok(stream) => (stream, vec![0; 1 << 16]),
                Err(fault) => return drop(sender.send(Err(fault))),
            };
            loop {
                match stream.read(&mut buffer) {
                    Ok(0) => return,
                    Ok(read) if sender.send(Ok(buffer[..read].to_vec())).is_ok() => {}
                    Ok(_) => return,
                    // Node may have left the descriptor non-blocking.
                    Err(fault) if matches!(fault.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                        std::thread::sleep(Duration::from_millis(2));
                    }
                    Err(fault) => return drop(sender.send(Err(fault))),
                }
            }
        };
        std::thread::Builder::new().name("polyad-pipe".into()).spawn(pump).map_err(io_error)?;
        Ok(Self { pieces, piece: Cursor::default() })
    }
}

impl Read for Pipe {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.piece.position() == self.piece.get_ref().len() as u64 {
            match self.pieces.recv_timeout(PATIENCE) {
                Ok(piece) => self.piece = Cursor::new(piece?),
                Err(RecvTimeoutError::Timeout) => return Err(ErrorKind::WouldBlock.into()),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
            }
        }
        self.piece.read(bytes)
    }
}

/// A file's suffix, in lower case, and without `.gz`.
pub fn suffix(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    name.strip_suffix(".gz").unwrap_or(&name).rsplit_once('.').map_or(String::new(), |(_, suffix)| suffix.into())
}
