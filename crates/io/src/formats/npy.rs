//! NumPy's .npy: floats, integers and booleans, in either byte order and either layout.

use ndarray_npy::npy::header::Header;
use polyad_core::fit::Control;
use polyad_core::tensor::{Tensor, cell_count};
use polyad_core::{Result, ensure, error, quoted};

use super::stated::{dense_tensor, from_column_major, reserve_cells};
use crate::text::Source;

pub const MAGIC: &[u8] = b"\x93NUMPY";
/// Bytes converted at a time.
const PIECE: usize = 1 << 18;

/// Appends the numbers that some little-endian bytes hold.
type Convert = fn(&[u8], &mut Vec<f64>);

/// An array's header.
pub struct Layout {
    pub shape: Vec<usize>,
    column_major: bool,
    big_endian: bool,
    size: usize,
    convert: Convert,
}

/// Appends the next `len` bytes of a stream, or as many as it has left.
pub type Pull<'a> = dyn FnMut(&mut Vec<u8>, usize) -> Result<()> + 'a;

macro_rules! convert {
    ($type:ty) => {
        |bytes, values| values.extend(bytes.as_chunks().0.iter().map(|&bytes| <$type>::from_le_bytes(bytes) as f64))
    };
}

fn converter(kind: &str) -> Option<Convert> {
    Some(match kind {
        "f8" => convert!(f64),
        "f4" => convert!(f32),
        "f2" => |bytes, values| values.extend(bytes.as_chunks().0.iter().map(|&bytes| half(u16::from_le_bytes(bytes)))),
        "i8" => convert!(i64),
        "i4" => convert!(i32),
        "i2" => convert!(i16),
        "i1" => convert!(i8),
        "u8" => convert!(u64),
        "u4" => convert!(u32),
        "u2" => convert!(u16),
        "u1" => convert!(u8),
        "b1" => |bytes, values| values.extend(bytes.iter().map(|&byte| f64::from(byte != 0))),
        _ => return None,
    })
}

/// An IEEE 754 number of 16 bits.
fn half(bits: u16) -> f64 {
    let magnitude = match (i32::from(bits >> 10 & 31), f64::from(bits & 1023)) {
        (0, fraction) => fraction * 2f64.powi(-24),
        (31, 0.0) => f64::INFINITY,
        (31, _) => f64::NAN,
        (exponent, fraction) => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

impl Layout {
    pub fn read(pull: &mut Pull<'_>) -> Result<Self> {
        let mut bytes = vec![];
        pull(&mut bytes, 12)?;
        let len = match bytes[..] {
            [.., 1, _, low, high, _, _] if bytes.len() == 12 => 10 + usize::from(u16::from_le_bytes([low, high])),
            [.., a, b, c, d] if bytes.len() == 12 => 12 + u32::from_le_bytes([a, b, c, d]) as usize,
            _ => 0,
        };
        ensure!((12..=4096).contains(&len), InvalidData, "the .npy header is cut off or damaged");
        pull(&mut bytes, len - 12)?;
        // The header is a Python literal, whose parser slows sharply with nesting. A plain array's has one tuple.
        let brackets = bytes[10..].iter().filter(|byte| b"([{".contains(byte)).count();
        ensure!(brackets <= 3, UnsupportedFormat, "the array holds records; save a plain array of numbers");
        let header = Header::from_reader(&mut &bytes[..])
            .map_err(|_| error!(InvalidData, "the .npy header is cut off or damaged"))?;
        let descriptor = header.type_descriptor.as_string().map_or("records", String::as_str);
        let kind = descriptor.trim_start_matches(['<', '>', '|', '=']);
        let foreign = || {
            error!(
                UnsupportedFormat,
                "the array's type is {}; save it as floats, integers or booleans",
                quoted(descriptor)
            )
        };
        Ok(Self {
            convert: converter(kind).ok_or_else(foreign)?,
            size: usize::from(kind.as_bytes()[1] - b'0'),
            big_endian: descriptor.starts_with('>'),
            column_major: header.layout.is_fortran(),
            shape: header.shape,
        })
    }

    pub fn bytes(&self) -> f64 {
        cell_count(&self.shape) * self.size as f64
    }

    /// The values in row-major order. The caller has made sure that there is room for them.
    pub fn read_values(&self, pull: &mut Pull<'_>) -> Result<Vec<f64>> {
        let cells = cell_count(&self.shape) as usize;
        let mut values = Vec::with_capacity(cells);
        let mut bytes = vec![];
        while values.len() < cells {
            let len = PIECE.min((cells - values.len()) * self.size);
            bytes.clear();
            pull(&mut bytes, len)?;
            ensure!(
                bytes.len() == len,
                InvalidData,
                "the file is cut off: its shape {:?} needs more values",
                self.shape
            );
            if self.big_endian {
                bytes.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
            }
            (self.convert)(&bytes, &mut values);
        }
        Ok(if self.column_major && cells > 0 { from_column_major(&self.shape, values) } else { values })
    }
}

pub fn read_tensor(source: &mut Source, control: &Control) -> Result<Tensor> {
    let available = source.len();
    let mut pull = |bytes: &mut Vec<u8>, len: usize| {
        let end = bytes.len() + len;
        while bytes.len() < end && source.read_piece(bytes, end - bytes.len(), control)? {}
        Ok(())
    };
    let layout = Layout::read(&mut pull)?;
    let whole = available.is_none_or(|available| layout.bytes() <= available as f64);
    ensure!(whole, InvalidData, "the file is cut off: its shape {:?} needs {} bytes", layout.shape, layout.bytes());
    let _memory = reserve_cells(&layout.shape, if layout.column_major { 2.0 } else { 1.0 }, control)?;
    let values = layout.read_values(&mut pull)?;
    // Reading past the end makes gzip check its sum.
    pull(&mut vec![], 1)?;
    dense_tensor(layout.shape, values, 0)
}
