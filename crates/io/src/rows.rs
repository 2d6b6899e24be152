//! The parsed blocks of a table, in order: from a text, or from columns that the caller pushes.

use polyad_core::fit::Control;
use polyad_core::tensor::Dictionary;
use polyad_core::{Error, Result, error};

use crate::Reading;
use crate::assemble::Collector;
use crate::table::{Block, Chunk, Chunker, Column, Columns, Schema, Table};
use crate::text::Text;

pub struct Rows {
    pub table: Table,
    /// Read or pushed, and not yet parsed.
    chunks: Vec<Box<dyn Chunk>>,
    supply: Supply,
}

enum Supply {
    Text(Box<Text>, Box<dyn Chunker>),
    /// The number of rows so far.
    Pushed(u64),
    Ended,
    /// A fault waits for the rows before it, so that a stream still gets their batches.
    Failed(Error),
}

impl Supply {
    /// Enough chunks to keep the threads busy; one, from a pipe that is followed.
    fn read(&mut self, per_thread: usize, reading: &mut Reading, control: &Control) -> Vec<Box<dyn Chunk>> {
        let mut chunks = vec![];
        while let Self::Text(text, chunker) = self
            && chunks.len()
                < if text.source().is_followed() { 1 } else { per_thread * rayon::current_num_threads().min(8) }
        {
            let next = chunker.next(text, control);
            text.describe(reading);
            match next {
                Ok(Some(chunk)) => chunks.push(chunk),
                Ok(None) => *self = Self::Ended,
                Err(fault) => *self = Self::Failed(fault),
            }
        }
        chunks
    }
}

impl Rows {
    pub fn of_text(text: Text, chunker: Box<dyn Chunker>, schema: Schema) -> Self {
        Self { table: Table::new(schema), chunks: vec![], supply: Supply::Text(Box::new(text), chunker) }
    }

    pub fn pushed(schema: Schema) -> Self {
        Self { table: Table::new(schema), chunks: vec![], supply: Supply::Pushed(0) }
    }

    /// Adds rows; none ends the table.
    pub fn push(&mut self, columns: Option<Vec<Column>>) -> Result<()> {
        let Supply::Pushed(rows) = &mut self.supply else {
            return Err(error!(Internal, "this table takes no columns"));
        };
        match columns {
            Some(columns) => {
                let chunk = Columns::new(&self.table.schema, columns, *rows + 1)?;
                *rows += chunk.rows as u64;
                self.chunks.push(Box::new(chunk));
            }
            None => self.supply = Supply::Ended,
        }
        Ok(())
    }

    pub fn ended(&self) -> bool {
        matches!(self.supply, Supply::Ended)
    }

    /// None at the end, or when pushed columns have run out for now. The block may refer to the `known` labels.
    pub fn next(&mut self, known: &[Dictionary], reading: &mut Reading, control: &Control) -> Result<Option<Block>> {
        loop {
            if let Some(mut block) = self.table.pop() {
                reading.rows += block.values.len() as u64;
                if let Some((rows, fault)) = block.skipped.take() {
                    reading.skip(rows, fault);
                }
                if let Some((lines, first)) = block.passed_over {
                    reading.pass_over(lines, self.table.schema.place(first));
                }
                block.warnings.drain(..).for_each(|(topic, warning)| reading.warn(topic, warning));
                return Ok(Some(block));
            }
            let chunks = std::mem::take(&mut self.chunks);
            match &self.supply {
                Supply::Failed(fault) if chunks.is_empty() => return Err(fault.clone()),
                Supply::Ended if chunks.is_empty() => {
                    self.table.conclude(reading);
                    return self.table.require_settled().map(|()| None);
                }
                Supply::Pushed(_) if chunks.is_empty() => return Ok(None),
                // A pipe may not send more for a long time, so what it has sent cannot wait for that, nor can a doubt.
                Supply::Text(text, _) if text.source().is_followed() && !chunks.is_empty() => {
                    self.table.push(chunks, known)?;
                    if text.source().is_waiting() {
                        self.table.require_settled()?;
                    }
                }
                _ => {
                    // Longer rounds leave the threads less idle. A stream, which knows no labels, keeps its memory low.
                    let per_thread = if known.is_empty() { 1 } else { 5 };
                    let (later, parsed) = rayon::join(
                        || self.supply.read(per_thread, reading, control),
                        || self.table.push(chunks, known),
                    );
                    self.chunks = later;
                    parsed?;
                }
            }
            self.table.describe(reading);
        }
    }

    /// Adds every row that is there for now. `check` sees each block first.
    pub fn collect_into(
        &mut self,
        collector: &mut Collector,
        reading: &mut Reading,
        control: &Control,
        check: impl Fn(&Block) -> Result<()>,
    ) -> Result<()> {
        while let Some(block) = self.next(collector.labels(), reading, control)? {
            check(&block)?;
            collector.append(&self.table.schema, &block, 0..block.values.len(), control)?;
            collector.check_span(&self.table.schema, self.table.grid())?;
            block.fault.map_or(Ok(()), Err)?;
        }
        Ok(())
    }
}
