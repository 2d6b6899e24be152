//! What an executor does with a partition: packs it into a folder of runs, outlines it, and passes over it.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read};
use std::path::{Path, PathBuf};

use polyad_core::kernel::Factor;
use polyad_core::parted::{Outline, Part, Pass, Run, Summand};
use polyad_core::tensor::{Entries, Transform};
use polyad_core::{Result, ensure, error, quoted};
use serde_json::json;

use super::message::{Message, blob, numbers, read_array, write_array, write_end};
use crate::io_error;

/// `place` says where the partition is, and `request` what to do with it.
pub fn serve(place: &Message, request: Message) -> Result<Message> {
    let folder: PathBuf = place.field("folder")?;
    match request.field::<String>("do")?.as_str() {
        "parse" => super::piece::parse(request),
        "pack" => pack(&folder, request),
        "outline" => Message::read(&mut opened(&folder.join("outline"))?),
        "pass" => pass(&folder, request),
        other => Err(error!(SparkFailed, "an executor was asked to {}", quoted(other))),
    }
}

fn opened(path: &Path) -> Result<impl Read + use<>> {
    File::open(path).map(BufReader::new).map_err(io_error)
}

fn created(path: &Path) -> Result<BufWriter<File>> {
    File::create(path).map(BufWriter::new).map_err(io_error)
}

/// The blobs come in sets: a column of u32 for each mode, and one of f64.
fn pack(folder: &Path, request: Message) -> Result<Message> {
    let shape: Vec<usize> = request.field("shape")?;
    let transform: Option<Transform> = request.field("transform")?;
    let mut entries = Entries::new(shape.len());
    for (column, blob) in (0..=shape.len()).cycle().zip(request.blobs) {
        match entries.indices.get_mut(column) {
            Some(indices) => indices.append(&mut numbers(&blob)),
            None => entries.values.append(&mut numbers(&blob)),
        }
    }
    if let Some(transform) = transform {
        let least = entries.values.iter().copied().fold(0.0, f64::min);
        ensure!(
            least >= 0.0 || transform.takes_negatives(),
            InvalidData,
            "`transform` {transform} takes no negative value, and the data has {least}"
        );
        entries.values.iter_mut().for_each(|value| *value = transform.of(*value));
    }
    let (part, Outline { rows, energies, non_zeros, total, least }) = Part::new(&shape, entries)?;
    for mode in 0..shape.len() {
        let file = &mut created(&folder.join(mode.to_string()))?;
        part.for_each_run(mode, |Run { keys, starts, others, values }| {
            [keys, starts, others].iter().try_for_each(|indices| write_array(file, indices))?;
            write_array(file, &values)
        })?;
        write_end(file)?;
    }
    let blobs = rows.iter().map(|rows| blob(rows)).chain([blob(&energies)]).collect();
    Message { head: json!({ "nonZeros": non_zeros, "total": total, "least": least }), blobs }
        .write(&mut created(&folder.join("outline"))?)?;
    Ok(Message::of(json!({})))
}

pub fn read_outline(mut reply: Message) -> Result<Outline> {
    let energies = numbers(&reply.blobs.pop().unwrap_or_default());
    Ok(Outline {
        rows: reply.blobs.iter().map(|rows| numbers(rows)).collect(),
        energies,
        non_zeros: reply.field("nonZeros")?,
        total: reply.field("total")?,
        least: reply.field("least")?,
    })
}

pub fn pass_request(Pass { mode, summand }: Pass, rows: usize, factors: &[Factor]) -> Message {
    let head = json!({ "do": "pass", "mode": mode, "summand": summand, "rows": rows, "columns": factors[0].columns() });
    Message { head, blobs: factors.iter().map(|factor| blob(&factor.to_row_major())).collect() }
}

fn pass(folder: &Path, request: Message) -> Result<Message> {
    let (mode, columns): (usize, usize) = (request.field("mode")?, request.field("columns")?);
    let summand: Summand = request.field("summand")?;
    let (mut sums, mut logs) = (Factor::zeros(request.field("rows")?, columns), 0.0);
    let factors: Vec<Factor> =
        request.blobs.into_iter().map(|blob| Factor::from_row_major(&numbers(&blob), columns)).collect();
    let (file, cut) =
        (&mut opened(&folder.join(mode.to_string()))?, || error!(DamagedFile, "a cached partition is cut off"));
    while let Some(keys) = read_array(file)? {
        let (starts, others) = (read_array(file)?.ok_or_else(cut)?, read_array(file)?.ok_or_else(cut)?);
        logs += Run { keys, starts, others, values: read_array(file)?.ok_or_else(cut)? }
            .add(summand, &factors, &mut sums)?;
    }
    Ok(Message { head: json!({ "logs": logs }), blobs: vec![blob(&sums.to_row_major())] })
}
