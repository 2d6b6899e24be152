//! Rows that the caller holds in memory: records, arrays, or a Parquet row group.

use polyad_core::{Result, ensure};

use super::cell::Cell;
use super::chunk::Chunk;
use super::{RowParser, Schema};

/// From here on, a float of 32 bits cannot tell a whole number from the next.
const INEXACT_SINGLE: f64 = (1 << 24) as f64;

/// One column. A cell is a kind and a number: a place in `texts`, a plain number, or milliseconds since 1970.
pub struct Column {
    pub kinds: Vec<u8>,
    pub numbers: Vec<f64>,
    pub texts: Vec<String>,
}

impl Column {
    pub(crate) fn repeating(text: &str, rows: usize) -> Self {
        Self { kinds: vec![1; rows], numbers: vec![0.0; rows], texts: vec![text.into()] }
    }

    /// The kinds are those of `CellKind` in src/input/cells.ts, and of spark/polyad_cells.py.
    fn cell(&self, row: usize) -> Cell<'_> {
        match (self.kinds[row], self.numbers[row]) {
            (1, place) => self.texts.get(place as usize).map_or(Cell::Empty, |text| Cell::Text(text)),
            (2, number) => Cell::Number(number),
            (3, millis) => Cell::Instant(millis / 1000.0),
            (4, _) => Cell::Nested,
            (5, millis) => Cell::Clock(millis / 1000.0),
            (6, number) if number.abs() >= INEXACT_SINGLE => Cell::Rounded(number),
            (6, number) => Cell::Number(number),
            (7, place) => self.texts.get(place as usize).map_or(Cell::Empty, |text| Cell::Literal(text)),
            (kind @ 8..=11, count) => Cell::Span { count, per_second: 1000f64.powi(i32::from(kind) - 8) },
            _ => Cell::Empty,
        }
    }
}

pub struct Columns {
    /// By column of the schema; none for a column that is not used.
    columns: Vec<Option<Column>>,
    first_row: u64,
    pub rows: usize,
}

impl Columns {
    /// `used` are the schema's used columns, in its order.
    pub fn new(schema: &Schema, used: Vec<Column>, first_row: u64) -> Result<Self> {
        let wanted = schema.used_columns();
        let rows = used.first().map_or(0, |column| column.kinds.len());
        let even = used.iter().all(|column| column.kinds.len() == rows && column.numbers.len() == rows);
        ensure!(even && used.len() == wanted.len(), ShapeMismatch, "the columns differ in length or number");
        let mut columns: Vec<_> = schema.columns.iter().map(|_| None).collect();
        wanted.into_iter().zip(used).for_each(|(place, column)| columns[place] = Some(column));
        Ok(Self { columns, first_row, rows })
    }

    fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.columns[column].as_ref().map_or(Cell::Empty, |cells| cells.cell(row))
    }

    /// Each row is read without regard to those after it.
    pub fn parse_at_once(&self, parser: &mut RowParser<'_>) {
        (0..self.rows).for_each(|row| parser.row_at_once(self.first_row + row as u64, |column| self.cell(row, column)));
    }
}

impl Chunk for Columns {
    fn parse(&self, parser: &mut RowParser<'_>) {
        for row in 0..self.rows {
            if !parser.row(self.first_row + row as u64, |column| self.cell(row, column)) {
                return;
            }
        }
    }
}
