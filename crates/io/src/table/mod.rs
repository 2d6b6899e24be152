//! The one table reader. Delimited text, JSON and a caller's columns all become cells, and cells become blocks.

mod banner;
mod cell;
mod chunk;
mod columns;
mod conventions;
mod delimited;
mod dialect;
mod guesses;
mod json;
pub mod names;
mod numbers;
pub mod parts;
mod records;
mod rows;
mod sample;
mod schema;
mod top_row;
mod unquoted;

use std::collections::VecDeque;

pub use cell::{INEXACT, label_text, marks_gap};
pub use chunk::{Chunk, Chunker, Opening, Share};
pub use columns::{Column, Columns};
use conventions::Doubt;
pub use conventions::{Conventions, DAY_NUMBERS};
pub use delimited::{Delimited, SideTable, read_side_table};
pub use json::Json;
pub use numbers::plain_number;
use polyad_core::Result;
use polyad_core::tensor::Dictionary;
use polyad_core::time::Grid;
use rayon::prelude::*;
pub use records::split_row;
pub use rows::{Block, KNOWN, RowParser};
pub use schema::{Kind, Mode, Schema};

use crate::Reading;

/// Parses chunks in parallel and gives their blocks in order. A chunk with a cell that could be read in two ways
/// waits until a later cell settles the matter for the whole column.
pub struct Table {
    pub schema: Schema,
    pub conventions: Conventions,
    /// Other rows of the table are read elsewhere.
    pub is_partial: bool,
    waiting: VecDeque<Box<dyn Chunk>>,
    doubts: Vec<Doubt>,
    blocks: VecDeque<Block>,
}

impl Table {
    pub fn new(schema: Schema) -> Self {
        let conventions = schema.stated;
        Self {
            schema,
            conventions,
            is_partial: false,
            waiting: VecDeque::new(),
            doubts: vec![],
            blocks: VecDeque::new(),
        }
    }

    fn parse(&self, chunk: &dyn Chunk, known: &[Dictionary]) -> (Block, conventions::Evidence) {
        let mut parser = RowParser::new(&self.schema, known, self.conventions);
        chunk.parse(&mut parser);
        parser.finish()
    }

    /// `known` has, for each mode or for none, the labels that the blocks may refer to.
    pub fn push(&mut self, chunks: Vec<Box<dyn Chunk>>, known: &[Dictionary]) -> Result<()> {
        let parsed: Vec<_> = chunks.par_iter().map(|chunk| self.parse(&**chunk, known)).collect();
        for (chunk, (block, evidence)) in chunks.into_iter().zip(parsed) {
            let stands = self.conventions.adopt(&evidence, self.schema.remembered) && evidence.doubts.is_empty();
            if self.doubts.is_empty() && stands {
                self.blocks.push_back(block);
                continue;
            }
            self.doubts.extend(evidence.doubts);
            self.doubts.retain(|doubt| !self.conventions.settles(doubt));
            match block.fault {
                // Nothing is read past a fault, so no later cell can settle the doubt.
                Some(fault) if !self.doubts.is_empty() => return Err(fault),
                _ => self.waiting.push_back(chunk),
            }
            if self.doubts.is_empty() {
                let waiting: Vec<_> = std::mem::take(&mut self.waiting).into();
                let blocks: Vec<_> = waiting.into_par_iter().map(|chunk| self.parse(&*chunk, known).0).collect();
                self.blocks.extend(blocks);
            }
        }
        Ok(())
    }

    /// Fails if a doubt is still open, when no more cells can be waited for.
    pub fn require_settled(&self) -> Result<()> {
        self.doubts.first().map_or(Ok(()), |doubt| Err(doubt.question.clone()))
    }

    pub fn pop(&mut self) -> Option<Block> {
        self.blocks.pop_front()
    }

    /// The grid of the last mode, once it is known whether it holds dates.
    pub fn grid(&self) -> Option<Grid> {
        self.schema.grid.map(|grid| grid.of_dates(self.conventions.has_dates()))
    }

    /// That of the last mode, or else the days of a mode that is taken from times.
    fn any_grid(&self) -> Option<Grid> {
        self.grid().or_else(|| self.schema.modes.iter().find_map(|mode| Some(mode.calendar?.days)))
    }

    pub fn describe(&self, reading: &mut Reading) {
        self.conventions.describe(reading);
        if let Some(grid) = self.any_grid() {
            self.conventions.warn_of_calendar(grid, self.schema.has_zone, reading);
        }
    }

    /// Says what only all the rows can show.
    pub fn conclude(&self, reading: &mut Reading) {
        if let Some(grid) = self.any_grid().filter(|_| !self.is_partial) {
            self.conventions.warn_of_day_numbers(grid, reading);
        }
    }
}
