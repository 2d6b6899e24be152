//! What an executor does with a partition: packs it into a folder of runs, outlines it, and passes over it.

use std::fs::File;
use std::io::{BufReader, BufWriter, Read};
use std::path::{Path, PathBuf};

use polyad_core::kernel::Factor;
use polyad_core::parted::{Outline, Packing, Part, Pass, Run, Summand};
use polyad_core::tensor::Entries;
use polyad_core::{Result, error, quoted};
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
    let packing: Packing = request.field("packing")?;
    let shape = &packing.shape;
    let mut entries = Entries::new(shape.len());
    for (column, blob) in (0..=shape.len()).cycle().zip(request.blobs) {
        match entries.indices.get_mut(column) {
            Some(indices) => indices.append(&mut numbers(&blob)),
            None => entries.values.append(&mut numbers(&blob)),
        }
    }
    let (part, Outline { rows, energies, non_zeros, total, least, magnitudes }) = Part::new(&packing, entries)?;
    for mode in 0..shape.len() {
        let file = &mut created(&folder.join(mode.to_string()))?;
        part.for_each_run(mode, |Run { keys, starts, others, values }| {
            [keys, starts, others].iter().try_for_each(|indices| write_array(file, indices))?;
            write_array(file, &values)
        })?;
        write_end(file)?;
    }
    let blobs = rows.iter().map(|rows| blob(rows)).chain([blob(&energies)]).collect();
    Message { head: json!({ "nonZeros": non_zeros, "total": total, "least": least, "magnitudes": magnitudes }), blobs }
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
        magnitudes: reply.field("magnitudes")?,
    })
}

/// Rows on their way. With a [`Pass::unit`] they travel as f32, which halves the traffic.
fn encoded(rows: &Factor, unit: Option<f64>) -> Vec<u8> {
    let values = rows.to_row_major();
    match unit {
        Some(unit) => blob(&values.iter().map(|value| (value / unit) as f32).collect::<Vec<f32>>()),
        None => blob(&values),
    }
}

pub fn decoded(bytes: &[u8], columns: usize, is_single: bool) -> Factor {
    let values = if is_single { numbers::<f32>(bytes).into_iter().map(f64::from).collect() } else { numbers(bytes) };
    Factor::from_row_major(&values, columns)
}

pub fn pass_request(Pass { mode, summand, unit }: Pass, rows: usize, factors: &[Factor]) -> Message {
    let columns = factors[0].columns();
    let head =
        json!({ "do": "pass", "mode": mode, "summand": summand, "unit": unit, "rows": rows, "columns": columns });
    Message { head, blobs: factors.iter().map(|factor| encoded(factor, unit.and(Some(1.0)))).collect() }
}

fn pass(folder: &Path, request: Message) -> Result<Message> {
    let mode: usize = request.field("mode")?;
    let columns: usize = request.field("columns")?;
    let summand: Summand = request.field("summand")?;
    let unit: Option<f64> = request.field("unit")?;
    let mut sums = Factor::zeros(request.field("rows")?, columns);
    let mut logs = 0.0;
    let factors: Vec<Factor> = request.blobs.into_iter().map(|blob| decoded(&blob, columns, unit.is_some())).collect();
    let file = &mut opened(&folder.join(mode.to_string()))?;
    let cut = || error!(DamagedFile, "a cached partition is cut off");
    while let Some(keys) = read_array(file)? {
        let starts = read_array(file)?.ok_or_else(cut)?;
        let others = read_array(file)?.ok_or_else(cut)?;
        logs += Run { keys, starts, others, values: read_array(file)?.ok_or_else(cut)? }
            .add(summand, &factors, &mut sums)?;
    }
    Ok(Message { head: json!({ "logs": logs }), blobs: vec![encoded(&sums, unit)] })
}
