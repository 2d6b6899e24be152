//! A multiplex edge list, `layer node node weight`, with the names in `*_nodes.txt` and `*_layers.txt` beside it.

use std::path::Path;

use polyad_core::fit::Control;
use polyad_core::tensor::{Dictionary, Labels, Tensor};
use polyad_core::{Result, ensure, error, quoted};

use super::multinet::layered_graph;
use super::stated::read_entries;
use crate::Reading;
use crate::options::{Graph, ReadOptions};
use crate::table::{Schema, read_side_table};
use crate::text::Text;

pub fn read(
    text: Text,
    path: &Path,
    options: &ReadOptions,
    reading: &mut Reading,
    control: &Control,
) -> Result<Tensor> {
    let (mut entries, first) = read_entries(text, Schema::numbered(3, options), reading, control, |_| Ok(()))?;
    ensure!(!entries.values.is_empty(), InvalidData, "the network is empty: it has no edges");
    entries.indices.rotate_left(1);
    let mut labels = |what: &str, indices: &mut [Vec<u32>]| {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let stem = name.trim_end_matches(".gz").trim_end_matches(".edges").trim_end_matches("_multiplex");
        let beside = path.with_file_name(format!("{stem}_{what}.txt"));
        if options.names.is_none() && beside.is_file() {
            return named(&beside, indices, reading, control).map_err(|fault| fault.at(beside.display()));
        }
        indices.iter_mut().flatten().for_each(|index| *index -= first);
        Ok(Labels::Numbered { first, len: indices.iter().flatten().max().map_or(0, |&most| most as usize + 1) })
    };
    let nodes = labels("nodes", &mut entries.indices[..2])?;
    let layers = labels("layers", &mut entries.indices[2..])?;
    if options.graph == Some(Graph::Undirected) {
        entries.mirror();
    }
    layered_graph(nodes, layers, entries)
}

/// Reads rows of an id and a name, and turns the ids in `indices` into places among those names.
fn named(path: &Path, indices: &mut [Vec<u32>], reading: &mut Reading, control: &Control) -> Result<Labels> {
    let table = read_side_table(path, &ReadOptions::default(), control)?;
    let mut names = Dictionary::default();
    let mut places = std::collections::HashMap::new();
    for (line, cells) in &table.rows {
        let id: u32 = cells[0]
            .parse()
            .map_err(|_| error!(InvalidData, "line {line}: the id {} is not a whole number", quoted(&cells[0])))?;
        // Where the name is the last column, it may hold spaces.
        let name = cells
            .iter()
            .skip(1)
            .take(if table.names.len() == 2 { usize::MAX } else { 1 })
            .cloned()
            .collect::<Vec<_>>()
            .join(" ");
        let mut name = if name.trim().is_empty() { id.to_string() } else { name.trim().into() };
        while names.find(&name).is_some() {
            reading.warn(
                "twins",
                format!("{} names more than one id, so the later ones have their id added", quoted(&name)),
            );
            name = format!("{name} ({id})");
        }
        ensure!(places.insert(id, names.intern(&name)).is_none(), InvalidData, "line {line}: the id {id} comes twice");
    }
    for index in indices.iter_mut().flatten() {
        *index = *places
            .get(index)
            .ok_or_else(|| error!(InvalidData, "the id {index} is used by an edge, but has no name here"))?;
    }
    Ok(names.into())
}
