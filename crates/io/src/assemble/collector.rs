//! Gathers the rows of blocks into one sparse tensor.

use std::collections::HashSet;
use std::ops::{Range, RangeInclusive};

use polyad_core::Result;
use polyad_core::fit::{Control, Reservation};
use polyad_core::tensor::{ABSENT, Absent, Aggregate, Data, Dictionary, Entries, Labels, Sparse, Tensor};
use polyad_core::time::Grid;

use super::{Found, Span, Twins};
use crate::Reading;
use crate::options::Graph;
use crate::table::{Block, KNOWN, Kind, Schema};

/// The rows that show whether a mode follows from the others.
const ROWS_COMPARED: usize = 10_000;

pub struct Collector {
    labels: Vec<Dictionary>,
    /// A position in the last mode is kept as its low 32 bits, until the first is known.
    entries: Entries,
    span: Option<Span>,
    memory: Option<Reservation>,
}

impl Collector {
    pub fn new(order: usize) -> Self {
        Self { labels: vec![Dictionary::default(); order], entries: Entries::new(order), span: None, memory: None }
    }

    /// They only grow, so a place among them stays true until `finish`.
    pub fn labels(&self) -> &[Dictionary] {
        &self.labels
    }

    pub fn rows(&self) -> usize {
        self.entries.values.len()
    }

    pub fn append(&mut self, schema: &Schema, block: &Block, rows: Range<usize>, control: &Control) -> Result<()> {
        self.reserve(schema, self.rows() + rows.len(), control)?;
        let mut values = std::mem::take(&mut self.entries.values);
        rayon::join(
            || self.append_modes(schema, block, rows.clone()),
            || values.extend_from_slice(&block.values[rows.clone()]),
        );
        self.entries.values = values;
        Ok(())
    }

    fn append_modes(&mut self, schema: &Schema, block: &Block, rows: Range<usize>) {
        let order = schema.modes.len();
        for (mode, kind) in schema.modes.iter().map(|mode| mode.kind).enumerate() {
            match kind {
                Kind::Labelled if schema.label_owner(mode) != mode => {}
                Kind::Labelled => self.append_labels(block, schema.sharing_labels(mode), rows.clone()),
                _ if mode + 1 < order => self.entries.indices[mode].extend_from_slice(&block.keys[mode][rows.clone()]),
                _ => self.append_positions(block, rows.clone()),
            }
        }
    }

    /// The entries as read and as sorted, and the labels.
    fn reserve(&mut self, schema: &Schema, rows: usize, control: &Control) -> Result<()> {
        let entries = rows * if schema.graph == Some(Graph::Undirected) { 2 } else { 1 };
        let bytes =
            2 * (entries * (4 * schema.modes.len() + 8) + self.labels.iter().map(Dictionary::bytes).sum::<usize>());
        self.memory = None;
        self.memory = Some(control.reserve(bytes as f64, || format!("reading {rows} rows or more"))?);
        Ok(())
    }

    /// Row by row, so that modes which share their labels meet them in the order of the file.
    fn append_labels(&mut self, block: &Block, modes: Range<usize>, rows: Range<usize>) {
        let local = &block.labels[modes.start];
        let all = &mut self.labels[modes.start];
        // A table of the block's labels pays only if it is not much longer than the rows.
        let mut places = vec![ABSENT; if local.len() <= 64 * rows.len() { local.len() } else { 0 }];
        let mut place_of = |key: u32| {
            let mut unlisted = ABSENT;
            let place = places.get_mut(key as usize).unwrap_or(&mut unlisted);
            if *place == ABSENT {
                *place = all.intern(local.get(key as usize));
            }
            *place
        };
        let mut index_of = |key: u32| if key & KNOWN == 0 { place_of(key) } else { key ^ KNOWN };
        match (&mut self.entries.indices[modes.clone()], &block.keys[modes]) {
            ([sources, targets], [source_keys, target_keys]) => {
                for row in rows {
                    sources.push(index_of(source_keys[row]));
                    targets.push(index_of(target_keys[row]));
                }
            }
            (indices, keys) => indices[0].extend(keys[0][rows].iter().map(|&key| index_of(key))),
        }
    }

    fn append_positions(&mut self, block: &Block, rows: Range<usize>) {
        let positions = &block.positions[rows.clone()];
        let last = self.labels.len() - 1;
        self.entries.indices[last].extend(positions.iter().map(|&position| position as u32));
        let marks = positions.iter().copied().zip(block.lines[rows].iter().copied());
        marks.for_each(|mark| Span::include(&mut self.span, mark));
    }

    /// Refuses times that lie too many bins apart.
    pub fn check_span(&self, schema: &Schema, grid: Option<Grid>) -> Result<()> {
        self.span.zip(grid).map_or(Ok(()), |(span, grid)| span.check(grid, |line| schema.place(line)))
    }

    /// The tensor of a whole table.
    pub fn finish(self, schema: &Schema, grid: Option<Grid>, reading: &mut Reading) -> Result<Tensor> {
        reading.require_rows()?;
        if let Some((span, grid)) = self.span.zip(grid) {
            let mut rows_by_bin = vec![0; span.bins() as usize];
            for position in &self.entries.indices[self.labels.len() - 1] {
                rows_by_bin[position.wrapping_sub(span.low.0 as u32) as usize] += 1;
            }
            span.warn(grid, &rows_by_bin, |line| schema.place(line), reading);
        }
        if schema.absent == Absent::Zero && schema.aggregate.is_none() {
            reading.warn_of_zeros(&self.entries.values);
        }
        self.finish_slices(schema, grid, None, &mut vec![Twins::default(); schema.modes.len()], reading)
    }

    /// A batch has the positions `slices` in its last mode. `twins` has one for each mode.
    pub fn finish_slices(
        mut self,
        schema: &Schema,
        grid: Option<Grid>,
        slices: Option<RangeInclusive<i64>>,
        twins: &mut [Twins],
        reading: &mut Reading,
    ) -> Result<Tensor> {
        let order = schema.modes.len();
        let first = self.first_index(schema);
        let mut labels: Vec<Labels> = vec![];
        for (mode, kind) in schema.modes.iter().map(|mode| mode.kind).enumerate() {
            labels.push(match kind {
                _ if schema.label_owner(mode) != mode => labels[0].clone(),
                Kind::Labelled => self.arrange(schema, mode, slices.is_some(), &mut twins[mode], reading)?.into(),
                _ if mode + 1 < order => numbered(&mut self.entries.indices[schema.sharing_labels(mode)], first),
                _ => self.positioned(grid, slices.clone(), first),
            });
        }
        if schema.min_count.is_some() {
            self.drop_rare(schema);
        }
        if schema.graph == Some(Graph::Undirected) {
            self.entries.mirror();
        }
        let shape = labels.iter().map(Labels::len).collect();
        let aggregate = schema.aggregate.unwrap_or(Aggregate::usual(schema.absent));
        let (sparse, has_repeats) = Sparse::merged(shape, self.entries, schema.absent, aggregate)?;
        let mut axes = schema.axes(labels, grid);
        axes.iter_mut().for_each(|axis| axis.preparation.merged_by = has_repeats.then_some(aggregate));
        Tensor::new(axes, Data::Sparse(sparse))?.transformed(schema.transform)
    }

    /// Gives a labelled mode's labels, and renumbers its indices.
    fn arrange(
        &mut self,
        schema: &Schema,
        mode: usize,
        is_batch: bool,
        twins: &mut Twins,
        reading: &mut Reading,
    ) -> Result<Dictionary> {
        let labels = std::mem::take(&mut self.labels[mode]);
        let sharing = schema.sharing_labels(mode);
        let counts =
            if schema.min_count.is_some() { self.rows_by_label(sharing.clone(), labels.len()) } else { vec![] };
        let follows_from_others = &|| !is_batch && self.follows_from_others(mode);
        let found = Found { labels, counts, follows_from_others, is_cut: is_batch && mode + 1 == schema.modes.len() };
        let labels = found.arranged(schema, mode, twins, reading)?.applied_to(&mut self.entries.indices[sharing]);
        if is_batch {
            twins.remember(&labels);
        }
        Ok(labels)
    }

    /// A gap is no row, and in a graph each end of an edge is one.
    fn rows_by_label(&self, modes: Range<usize>, labels: usize) -> Vec<u64> {
        let mut counts = vec![0; labels];
        for indices in &self.entries.indices[modes] {
            let rows = indices.iter().zip(&self.entries.values);
            rows.for_each(|(&index, value)| counts[index as usize] += u64::from(!value.is_nan()));
        }
        counts
    }

    fn follows_from_others(&self, mode: usize) -> bool {
        let others = || self.entries.indices.iter().enumerate().filter(|(other, _)| *other != mode);
        let mut seen = HashSet::new();
        (0..self.rows().min(ROWS_COMPARED))
            .all(|row| seen.insert(others().map(|(_, indices)| indices[row]).collect::<Vec<_>>()))
    }

    /// Drops the rows of the labels that were left out.
    fn drop_rare(&mut self, schema: &Schema) {
        let Entries { indices, values } = &mut self.entries;
        for (indices, _) in indices.iter().zip(&schema.modes).filter(|(_, mode)| mode.kind == Kind::Labelled) {
            indices
                .iter()
                .zip(values.iter_mut())
                .filter(|(index, _)| **index == ABSENT)
                .for_each(|(_, value)| *value = f64::NAN);
        }
        self.entries.drop_gaps();
    }

    /// The labels of a last mode of bins or of indices. Its positions become places among them.
    fn positioned(&mut self, grid: Option<Grid>, slices: Option<RangeInclusive<i64>>, first: u32) -> Labels {
        let covered = self.span.map(|span| if grid.is_some() { span.positions() } else { first.into()..=span.high.0 });
        let slices = slices.or(covered).expect("a table with rows has positions");
        let last = self.labels.len() - 1;
        self.entries.indices[last].iter_mut().for_each(|index| *index = index.wrapping_sub(*slices.start() as u32));
        match grid {
            Some(grid) => slices.map(|bin| grid.label(bin)).collect::<Dictionary>().into(),
            None => {
                Labels::Numbered { first: *slices.start() as u32, len: (slices.end() - slices.start() + 1) as usize }
            }
        }
    }

    /// Indices count from 1, unless a 0 occurs in any mode.
    fn first_index(&self, schema: &Schema) -> u32 {
        let mut numbered =
            schema.modes.iter().zip(&self.entries.indices).filter(|(mode, _)| mode.kind == Kind::Numbered);
        u32::from(!numbered.any(|(_, indices)| indices.contains(&0)))
    }

    /// The rows as they were read. A position in the last mode counts from the least.
    pub fn into_unarranged(mut self) -> (Vec<Dictionary>, Entries, Option<Span>) {
        if let Some((span, positions)) = self.span.zip(self.entries.indices.last_mut()) {
            positions.iter_mut().for_each(|position| *position = position.wrapping_sub(span.low.0 as u32));
        }
        (self.labels, self.entries, self.span)
    }

    /// The entries of numbered modes as they were read, and the index that they count from.
    pub fn into_numbered(self, schema: &Schema) -> (Entries, u32) {
        let first = self.first_index(schema);
        (self.entries, first)
    }
}

fn numbered(indices: &mut [Vec<u32>], first: u32) -> Labels {
    let mut len = 0;
    for index in indices.iter_mut().flatten() {
        *index -= first;
        len = len.max(*index + 1);
    }
    Labels::Numbered { first, len: len as usize }
}
