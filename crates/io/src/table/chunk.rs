//! The pieces that a table's text is cut into, so that they can be parsed in parallel.

use std::sync::Arc;

use polyad_core::Result;
use polyad_core::fit::Control;
use serde::Deserialize;

use super::rows::RowParser;
use crate::text::Text;

/// Whole records, which any thread can parse.
pub trait Chunk: Send + Sync {
    fn parse(&self, parser: &mut RowParser<'_>);
}

/// Cuts a text into chunks.
pub trait Chunker: Send {
    fn next(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>>;

    /// Goes on with a part of the same table, in a format that can have parts.
    fn begin(&mut self, _: &mut Text, _: Opening, _: Share, _: &Control) -> Result<()> {
        Ok(())
    }
}

/// What all the rows of a part have in common.
#[derive(Clone, Default)]
pub struct Share {
    pub line_offset: u64,
    pub values: Arc<[String]>,
}

/// Where a text begins.
#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Opening {
    /// At the top of the part that the layout was judged by.
    Sample,
    Other,
    /// At some row of a part.
    Within,
}
