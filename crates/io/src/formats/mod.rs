//! Opens a file in whichever format it has.

mod detect;
mod frostt;
mod matrix_market;
mod multinet;
mod multiplex;
mod names;
pub mod npy;
mod stated;
mod toolbox;

use std::path::Path;

pub use detect::suffix;
pub use names::with_names;
use polyad_core::fit::Control;
use polyad_core::tensor::{Absent, Tensor};
use polyad_core::{Result, ensure, error};

use crate::Reading;
use crate::options::{Format, ReadOptions};
use crate::rows::Rows;
use crate::table::{Delimited, Json};
use crate::text::{Source, Text};

pub enum Content {
    /// Rows, which can be streamed.
    Rows(Box<Rows>),
    Whole(Tensor),
}

/// None for Parquet, which the caller decodes.
pub fn open(
    path: &Path,
    options: &ReadOptions,
    follow: bool,
    reading: &mut Reading,
    control: &Control,
) -> Result<Option<Content>> {
    let mut source = Source::open(path, follow, control)?;
    ensure!(!source.head().is_empty(), InvalidData, "the file is empty");
    reading.gzipped = source.is_gzipped();
    if let Some(format) = detect::binary(source.head(), path, options.format)? {
        check_options(format, options)?;
        reading.format = format;
        if format == Format::Npy {
            return Ok(Some(Content::Whole(npy::read_tensor(&mut source, control)?)));
        }
        ensure!(
            source.len().is_some(),
            UnsupportedFormat,
            "Parquet is read from its end, so it must be a plain file: not a pipe, nor gzipped"
        );
        return Ok(None);
    }
    let mut text = Text::new(source, options.encoding.as_deref())?;
    let format = options.format.map_or_else(|| detect::textual(&mut text, path, options, reading, control), Ok)?;
    // Asking for columns reads a FROSTT file as the table that it also is.
    let as_table = format == Format::Tns && options.names_columns();
    reading.format = if as_table { Format::Table } else { format };
    check_options(reading.format, options)?;
    text.describe(reading);
    let rows = |rows: Rows| Content::Rows(Box::new(rows));
    Ok(Some(match reading.format {
        Format::Table => {
            let options = if as_table { &frostt::as_table(&mut text, options, control)? } else { options };
            let (chunker, schema) = Delimited::open(&mut text, options, reading, control)?;
            rows(Rows::of_text(text, chunker, schema))
        }
        Format::Json => {
            let (chunker, schema) = Json::open(&mut text, options, control)?;
            rows(Rows::of_text(text, chunker, schema))
        }
        Format::Tns => rows(frostt::open(text, options, control)?),
        Format::Toolbox => Content::Whole(toolbox::read(text, options, reading, control)?),
        Format::Mtx => Content::Whole(matrix_market::read(text, options, reading, control)?),
        Format::Mpx => Content::Whole(multinet::read(text, options, reading, control)?),
        Format::Multiplex => Content::Whole(multiplex::read(text, path, options, reading, control)?),
        Format::Npy | Format::Parquet => return Err(error!(UnsupportedFormat, "this is not {}", format.title())),
    }))
}

/// What `graph` and `absent` mean for a tensor that was read whole.
pub fn as_asked(tensor: Tensor, options: &ReadOptions) -> Result<Tensor> {
    let is_listed = options.absent == Absent::Missing && !tensor.data().has_gaps();
    let (mut axes, data) = if is_listed { tensor.listed(Absent::Missing)? } else { tensor }.into_parts();
    axes[..2].iter_mut().for_each(|axis| axis.nodes |= options.graph.is_some());
    Tensor::new(axes, data)
}

/// Refuses an option that the format cannot use, so that nothing runs as though it had applied.
pub fn check_options(format: Format, options: &ReadOptions) -> Result<()> {
    let tabular = matches!(format, Format::Table | Format::Json | Format::Parquet);
    let uses = [
        ("modes", options.modes.is_some(), tabular),
        ("value", options.value.is_some(), tabular),
        ("bin", options.bin.is_some(), tabular),
        ("decimal", options.decimal.is_some(), tabular),
        ("header", options.header.is_some(), format == Format::Table),
        ("separator", options.separator.is_some(), format == Format::Table),
        ("graph", options.graph.is_some(), format != Format::Npy),
        ("absent", options.absent == Absent::Missing, !matches!(format, Format::Mpx | Format::Multiplex)),
        ("encoding", options.encoding.is_some(), !matches!(format, Format::Npy | Format::Parquet)),
        ("names", options.names.is_some(), !tabular && format != Format::Mpx),
    ];
    for (option, given, usable) in uses {
        ensure!(usable || !given, InvalidOption, "`{option}` does not apply to {}", format.title());
    }
    let of_time = [
        ("dateOrder", options.date_order.is_some()),
        ("timeUnit", options.time_unit.is_some()),
        ("timeZone", options.time_zone.is_some()),
    ];
    for (option, given) in of_time {
        ensure!(options.bin.is_some() || !given, InvalidOption, "`{option}` applies only with `bin`");
    }
    Ok(())
}
