//! A record as an .npz: its fields in `polyad.json`, each array as an .npy, and a checksum of the whole in the
//! archive's comment.

use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};

use ndarray::ArrayD;
use ndarray_npy::WriteNpyExt;
use polyad_core::fit::{Control, Record};
use polyad_core::{Code, Error, Result, ensure, error};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipArchive, ZipWriter};

use super::quiet::Quiet;
use crate::formats::npy::Layout;
use crate::io_error;

/// Raised only with a migration from every earlier version, and a file of the new one under test/.
/// A file is written with the lowest version that holds it, so that as many releases as possible can open it.
const FORMAT_VERSION: u64 = 2;
const FIELDS: &str = "polyad.json";
/// The comment is this, and then eight hexadecimal digits: the CRC-32 of every byte before them.
const CHECKSUM_LABEL: &str = "polyad crc32 ";
const DIGITS: u64 = 8;

fn checksum(file: &mut (impl Read + Seek)) -> io::Result<String> {
    let len = file.seek(SeekFrom::End(0))?;
    let mut hasher = crc32fast::Hasher::new();
    let mut buffer = vec![0; 1 << 16];
    file.rewind()?;
    let mut body = file.take(len.saturating_sub(DIGITS));
    loop {
        match body.read(&mut buffer)? {
            0 => return Ok(format!("{:08x}", hasher.finalize())),
            read => hasher.update(&buffer[..read]),
        }
    }
}

/// The checksum that an archive states, which tells one saved state from another. None, if this is no archive.
pub fn stated_checksum(file: &mut (impl Read + Seek)) -> Option<String> {
    let mut comment = String::new();
    file.seek(SeekFrom::End(-(CHECKSUM_LABEL.len() as i64 + DIGITS as i64))).ok()?;
    file.read_to_string(&mut comment).ok()?;
    comment.strip_prefix(CHECKSUM_LABEL).map(String::from)
}

/// Returns the checksum.
pub fn write(mut record: Record, file: &mut (impl Read + Write + Seek)) -> io::Result<String> {
    record.put("formatVersion", &record.format.unwrap_or(1));
    let mut quiet = Quiet::new(BufWriter::with_capacity(1 << 16, &mut *file));
    write_members(&record, ZipWriter::new(&mut quiet))?;
    quiet.finish()?;
    let digits = checksum(file)?;
    file.write_all(digits.as_bytes())?;
    Ok(digits)
}

fn write_members(record: &Record, mut zip: ZipWriter<impl Write + Seek>) -> io::Result<()> {
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    zip.start_file(FIELDS, stored)?;
    zip.write_all(&serde_json::to_vec(&record.fields)?)?;
    for (name, array) in &record.arrays {
        zip.start_file(format!("{name}.npy"), stored.large_file(array.len() >= 1 << 28))?;
        array.as_standard_layout().write_npy(&mut zip).map_err(io::Error::other)?;
    }
    zip.set_comment(format!("{CHECKSUM_LABEL}00000000"))?;
    zip.finish()?;
    Ok(())
}

fn damaged(fault: impl std::fmt::Display) -> Error {
    error!(DamagedFile, "{fault}")
}

/// The record, and its checksum.
pub fn read(mut file: impl Read + Seek, control: &Control) -> Result<(Record, String)> {
    let len = file.seek(SeekFrom::End(0)).map_err(io_error)?;
    let mut start = vec![];
    let mut digits = vec![];
    file.rewind().and_then(|()| (&mut file).take(4).read_to_end(&mut start)).map_err(io_error)?;
    ensure!(b"PK\x03\x04".starts_with(&start), WrongFile, "this is not a polyad model or state file");
    let _memory = control.reserve(4.0 * len as f64, || format!("a file of {len} bytes"))?;
    let computed = checksum(&mut file).map_err(io_error)?;
    file.read_to_end(&mut digits).map_err(io_error)?;

    let mut zip =
        ZipArchive::new(BufReader::new(file)).map_err(|_| damaged("it is cut off, or its directory is lost"))?;
    let signed = zip.comment().starts_with(CHECKSUM_LABEL.as_bytes());
    let sound = signed && digits == computed.as_bytes();
    ensure!(sound || !signed, DamagedFile, "its checksum does not match");
    ensure!(zip.index_for_name(FIELDS).is_some(), WrongFile, "this archive is not a polyad model or state file");
    let fields = serde_json::from_reader(BufReader::new(zip.by_name(FIELDS).map_err(damaged)?)).map_err(damaged)?;
    let mut record = Record { fields, ..Record::default() };
    let version: u64 = record.take("formatVersion")?;
    ensure!(
        version <= FORMAT_VERSION,
        NewerFile,
        "its format version is {version}, and this polyad reads up to {FORMAT_VERSION}; upgrade polyad"
    );
    ensure!(sound, DamagedFile, "it has no checksum");

    let mut unclaimed = len as f64;
    for member in 0..zip.len() {
        let mut member = zip.by_index(member).map_err(damaged)?;
        let Some(name) = String::from_utf8_lossy(member.name_raw()).strip_suffix(".npy").map(String::from) else {
            continue;
        };
        let array =
            read_array(&mut member, &mut unclaimed).map_err(|fault| Error::new(Code::DamagedFile, fault.message))?;
        record.arrays.insert(name, array);
    }
    Ok((record, computed))
}

/// `unclaimed` is what the arrays so far have left of the file's size, which no true header can exceed.
fn read_array(member: &mut impl Read, unclaimed: &mut f64) -> Result<ArrayD<f64>> {
    let mut pull =
        |bytes: &mut Vec<u8>, len: usize| member.take(len as u64).read_to_end(bytes).map(drop).map_err(damaged);
    let layout = Layout::read(&mut pull)?;
    *unclaimed -= layout.bytes();
    ensure!(*unclaimed >= 0.0, DamagedFile, "its arrays are larger than the file");
    ArrayD::from_shape_vec(&layout.shape[..], layout.read_values(&mut pull)?).map_err(damaged)
}
