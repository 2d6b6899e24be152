//! multinet's .mpx: sections that declare layers and actors, then edges. It becomes node x node x layer.

use std::collections::BTreeSet;

use polyad_core::fit::Control;
use polyad_core::tensor::{Axis, Data, Dictionary, Entries, Labels, Sparse, Tensor};
use polyad_core::{Result, ensure, error, quoted};

use crate::Reading;
use crate::assemble::Arranged;
use crate::options::{Graph, ReadOptions};
use crate::table::split_row;
use crate::text::{Text, trim};

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Type,
    Layers,
    Actors,
    Vertices,
    Edges,
    /// Attributes and the version, which add nothing to the tensor.
    Other,
}

fn section_named(line: &str) -> Option<Section> {
    Some(match line.strip_prefix('#')?.trim().to_uppercase().as_str() {
        "TYPE" => Section::Type,
        "LAYERS" => Section::Layers,
        "ACTORS" => Section::Actors,
        "VERTICES" | "NODES" => Section::Vertices,
        "EDGES" => Section::Edges,
        "VERSION" | "ACTOR ATTRIBUTES" | "VERTEX ATTRIBUTES" | "NODE ATTRIBUTES" | "EDGE ATTRIBUTES" => Section::Other,
        _ => return None,
    })
}

/// Whether a text opens with a section's name as multinet writes it. `# Edges` is only a comment.
pub fn begins_here(sample: &str) -> bool {
    let first = sample.lines().map(trim).find(|line| !line.is_empty() && !line.starts_with("--"));
    first.is_some_and(|line| section_named(line).is_some() && !line.starts_with("# ") && line == line.to_uppercase())
}

#[derive(Default)]
struct Network {
    nodes: Dictionary,
    layers: Dictionary,
    directed: BTreeSet<u32>,
    edges: Vec<[u32; 3]>,
}

impl Network {
    fn add(&mut self, section: Section, row: &str) -> Result<()> {
        let cells = split_row(row, b',');
        let cell = |place: usize, what: &str| {
            let cell = cells.get(place).filter(|cell| !cell.is_empty());
            cell.map(String::as_str).ok_or_else(|| error!(InvalidData, "{} has no {what}", quoted(row)))
        };
        match section {
            Section::Type => ensure_multiplex(row)?,
            Section::Layers => {
                let layer = self.layers.intern(cell(0, "layer")?);
                self.directed
                    .extend(cells[1..].iter().any(|cell| cell.eq_ignore_ascii_case("directed")).then_some(layer));
            }
            Section::Actors => _ = self.nodes.intern(cell(0, "actor")?),
            Section::Vertices => {
                let (actor, layer) = (cell(0, "actor")?, cell(1, "layer")?);
                self.nodes.intern(actor);
                self.layers.intern(layer);
            }
            Section::Edges => {
                let source = cell(0, "source")?;
                let target = cell(1, "target")?;
                let layer = cell(2, "layer")?;
                self.edges.push([self.nodes.intern(source), self.nodes.intern(target), self.layers.intern(layer)]);
            }
            Section::Other => {}
        }
        Ok(())
    }

    /// An edge has weight 1 however often it is listed, and whichever way round if it is undirected.
    fn into_tensor(mut self, graph: Option<Graph>) -> Result<Tensor> {
        let undirected = |[.., layer]: &&[u32; 3]| graph == Some(Graph::Undirected) || !self.directed.contains(layer);
        let mirrored: Vec<_> = self.edges.iter().filter(undirected).map(|&[a, b, layer]| [b, a, layer]).collect();
        self.edges.extend(mirrored);
        self.edges.sort_unstable();
        self.edges.dedup();
        let mut entries = Entries::new(3);
        self.edges.iter().for_each(|edge| entries.push(edge, 1.0));
        let nodes = Arranged::new(self.nodes, false, None).applied_to(&mut entries.indices[..2]).into();
        let layers = Arranged::new(self.layers, false, None).applied_to(&mut entries.indices[2..]).into();
        layered_graph(nodes, layers, entries)
    }
}

fn ensure_multiplex(row: &str) -> Result<()> {
    ensure!(
        row.eq_ignore_ascii_case("multiplex"),
        UnsupportedFormat,
        "the network's type is {}; only multiplex is read",
        quoted(row)
    );
    Ok(())
}

pub fn layered_graph(nodes: Labels, layers: Labels, entries: Entries) -> Result<Tensor> {
    let sparse = Sparse::new(vec![nodes.len(), nodes.len(), layers.len()], entries)?;
    let is_symmetric = sparse.is_symmetric();
    let axis = |(name, labels)| {
        let nodes = name != "layer";
        Axis { nodes, undirected: nodes && is_symmetric, ..Axis::new(name, labels) }
    };
    let axes = [("source", nodes.clone()), ("target", nodes), ("layer", layers)];
    Tensor::new(axes.map(axis).into(), Data::Sparse(sparse))
}

pub fn read(mut text: Text, options: &ReadOptions, reading: &mut Reading, control: &Control) -> Result<Tensor> {
    let mut network = Network::default();
    let mut section = Section::Edges;
    while let Some((line, row)) = text.next_line(control)? {
        if let Some(named) = section_named(row) {
            section = named;
        } else if let Some(("#TYPE", kind)) = row.split_once(' ') {
            ensure_multiplex(kind.trim())?;
        } else if !row.is_empty() && !row.starts_with("--") && !row.starts_with("#VERSION") {
            match network.add(section, row).map_err(|fault| fault.at(format_args!("line {line}"))) {
                Err(fault) if options.skip_bad_rows && section != Section::Type => reading.skip(1, fault),
                outcome => outcome?,
            }
        }
        if line % (1 << 16) == 0 {
            let edges = network.edges.len();
            let labels = network.nodes.bytes() + network.layers.bytes();
            drop(control.reserve((100 * edges + 2 * labels) as f64, || format!("reading {edges} edges or more"))?);
        }
    }
    text.describe(reading);
    reading.rows = network.edges.len() as u64;
    ensure!(reading.rows > 0, InvalidData, "the network is empty: it has no edges");
    network.into_tensor(options.graph)
}
