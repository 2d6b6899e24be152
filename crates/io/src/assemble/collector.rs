//! Gathers the rows of blocks into one sparse tensor.

use std::ops::{Range, RangeInclusive};

use polyad_core::fit::{Control, Reservation};
use polyad_core::tensor::{ABSENT, Data, Dictionary, Entries, Labels, Sparse, Tensor};
use polyad_core::time::{Grid, Jump};
use polyad_core::{Result, ensure};

use super::labels::{in_order, warn_of_fractions, warn_of_letter_case};
use crate::Reading;
use crate::options::Graph;
use crate::table::{Block, KNOWN, Kind, Schema};

/// Each bin has a label, empty or not, so one stray date could otherwise take all the memory.
pub const MAX_BINS: i64 = 2_000_000;

/// A position in the last mode, and the line that it stood on.
type Mark = (i64, u64);

pub struct Collector {
    labels: Vec<Dictionary>,
    /// A position in the last mode is kept as its low 32 bits, until the first is known.
    entries: Entries,
    extremes: Option<(Mark, Mark)>,
    memory: Option<Reservation>,
}

impl Collector {
    pub fn new(order: usize) -> Self {
        Self { labels: vec![Dictionary::default(); order], entries: Entries::new(order), extremes: None, memory: None }
    }

    /// They only grow, so a place among them stays true until `finish`.
    pub fn labels(&self) -> &[Dictionary] {
        &self.labels
    }

    pub fn rows(&self) -> usize {
        self.entries.values.len()
    }

    pub fn values(&self) -> &[f64] {
        &self.entries.values
    }

    /// The least and the greatest position in the last mode.
    pub fn positions(&self) -> Option<RangeInclusive<i64>> {
        self.extremes.map(|(low, high)| low.0..=high.0)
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
        let (own, all) = (&block.labels[modes.start], &mut self.labels[modes.start]);
        // A table of the block's labels pays only if it is not much longer than the rows.
        let mut places = vec![ABSENT; if own.len() <= 64 * rows.len() { own.len() } else { 0 }];
        let mut place_of = |key: u32| {
            let mut unlisted = ABSENT;
            let place = places.get_mut(key as usize).unwrap_or(&mut unlisted);
            if *place == ABSENT {
                *place = all.intern(own.get(key as usize));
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
        let (positions, last) = (&block.positions[rows.clone()], self.labels.len() - 1);
        self.entries.indices[last].extend(positions.iter().map(|&position| position as u32));
        for mark in positions.iter().copied().zip(block.lines[rows].iter().copied()) {
            let (low, high) = self.extremes.get_or_insert((mark, mark));
            if mark.0 < low.0 {
                *low = mark;
            } else if mark.0 > high.0 {
                *high = mark;
            }
        }
    }

    /// Refuses times that lie too many bins apart.
    pub fn check_span(&self, schema: &Schema, grid: Option<Grid>) -> Result<()> {
        if let (Some((low, high)), Some(grid)) = (self.extremes, grid) {
            let (count, unit) = (high.0 - low.0 + 1, schema.unit);
            ensure!(
                count <= MAX_BINS,
                LimitExceeded,
                "the times run from {} ({unit} {}) to {} ({unit} {}), which makes {count} bins, past the limit of {MAX_BINS}; \
                 mend a stray time, or use a wider `bin`",
                grid.label(low.0),
                low.1,
                grid.label(high.0),
                high.1
            );
        }
        Ok(())
    }

    /// Names the time at the end of a long run of empty bins, on the side with fewer rows.
    pub fn warn_of_stray(&self, schema: &Schema, grid: Grid, reading: &mut Reading) {
        let Some((low, high)) = self.extremes.filter(|(low, high)| Jump::between(grid, low.0, high.0).is_stray())
        else {
            return;
        };
        let mut rows_by_bin = vec![0usize; (high.0 - low.0 + 1) as usize];
        for position in &self.entries.indices[self.labels.len() - 1] {
            rows_by_bin[position.wrapping_sub(low.0 as u32) as usize] += 1;
        }
        let filled: Vec<i64> = (low.0..).zip(&rows_by_bin).filter(|(_, rows)| **rows > 0).map(|(bin, _)| bin).collect();
        let Some(pair) = filled.windows(2).find(|pair| Jump::between(grid, pair[0], pair[1]).is_stray()) else {
            return;
        };
        let before: usize = rows_by_bin[..=(pair[0] - low.0) as usize].iter().sum();
        let (bin, line) = if 2 * before < self.rows() { low } else { high };
        let (time, unit, empty) = (grid.label(bin), schema.unit, pair[1] - pair[0] - 1);
        reading.warn(
            "stray",
            format!("{unit} {line}: the time {time} looks stray, as {empty} empty bins part it from the rest"),
        );
    }

    /// `span` sets the positions of the last mode; by default they are those that the rows cover.
    pub fn finish(
        mut self,
        schema: &Schema,
        grid: Option<Grid>,
        span: Option<RangeInclusive<i64>>,
        reading: &mut Reading,
    ) -> Result<Tensor> {
        let (order, first) = (schema.modes.len(), self.first_index(schema));
        let mut labels: Vec<Labels> = vec![];
        for (mode, (name, kind)) in schema.modes.iter().map(|mode| (&mode.name, mode.kind)).enumerate() {
            let made = match kind {
                _ if schema.label_owner(mode) != mode => labels[0].clone(),
                Kind::Labelled => {
                    let found = std::mem::take(&mut self.labels[mode]);
                    warn_of_letter_case(name, &found, reading);
                    if schema.takes_all && schema.value.is_none() {
                        warn_of_fractions(name, &found, reading);
                    }
                    in_order(found, &mut self.entries.indices[schema.sharing_labels(mode)]).into()
                }
                _ if mode + 1 < order => numbered(&mut self.entries.indices[schema.sharing_labels(mode)], first),
                _ => {
                    let covered =
                        self.positions().map(|seen| if grid.is_some() { seen } else { first.into()..=*seen.end() });
                    let span = span.clone().or(covered).expect("rows without a span have positions");
                    self.entries.indices[mode]
                        .iter_mut()
                        .for_each(|index| *index = index.wrapping_sub(*span.start() as u32));
                    match grid {
                        Some(grid) => span.map(|bin| grid.label(bin)).collect::<Dictionary>().into(),
                        None => Labels::Numbered {
                            first: *span.start() as u32,
                            len: (span.end() - span.start() + 1) as usize,
                        },
                    }
                }
            };
            labels.push(made);
        }
        if schema.graph == Some(Graph::Undirected) {
            self.entries.mirror();
        }
        let sparse = Sparse::with_absent(labels.iter().map(Labels::len).collect(), self.entries, schema.absent)?;
        Tensor::new(schema.axes(labels, grid), Data::Sparse(sparse))
    }

    /// Indices count from 1, unless a 0 occurs in any mode.
    fn first_index(&self, schema: &Schema) -> u32 {
        let mut numbered =
            schema.modes.iter().zip(&self.entries.indices).filter(|(mode, _)| mode.kind == Kind::Numbered);
        u32::from(!numbered.any(|(_, indices)| indices.contains(&0)))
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
