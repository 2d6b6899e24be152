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

pub use detect::is_json;
pub use names::with_names;
use polyad_core::fit::Control;
use polyad_core::tensor::{Absent, Tensor};
use polyad_core::{Result, ensure, error};

use crate::Reading;
use crate::options::{Format, Graph, ReadOptions};
use crate::rows::Rows;
use crate::table::parts::{Folder, Parts};
use crate::table::{Chunker, Delimited, Json};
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
    let Some(folder) = Folder::list(path, options.format)? else {
        return open_source(Source::open(path, follow, control)?, path, None, options, reading, control);
    };
    folder.warnings.iter().for_each(|warning| reading.warn("folder", warning.clone()));
    let sample = folder.sample(path);
    let name = folder.parts[sample].name.clone();
    let encoding = options.encoding.clone();
    let file = path.join(&name);
    let parts = PartsOf { root: path, folder, sample, encoding };
    let source = Source::open(&file, false, control).map(|source| source.into_part(0, usize::MAX));
    source
        .and_then(|source| open_source(source, &file, Some(parts), options, reading, control))
        .map_err(|fault| fault.at(name))
}

/// A folder whose layout is not yet known.
struct PartsOf<'a> {
    root: &'a Path,
    folder: Folder,
    sample: usize,
    encoding: Option<String>,
}

fn open_table(
    mut text: Text,
    mut parts: Option<PartsOf<'_>>,
    options: &ReadOptions,
    reading: &mut Reading,
    control: &Control,
) -> Result<Rows> {
    let folder = parts.as_mut().map(|parts| &mut parts.folder);
    let (chunker, mut schema): (Box<dyn Chunker>, _) = match reading.format {
        Format::Json => Json::open(&mut text, folder, options, reading, control)
            .map(|(chunker, schema)| (Box::new(chunker) as _, schema)),
        _ => Delimited::open(&mut text, folder, options, reading, control)
            .map(|(chunker, schema)| (Box::new(chunker) as _, schema)),
    }?;
    let Some(PartsOf { root, folder, sample, encoding }) = parts else {
        return Ok(Rows::of_text(text, chunker, schema));
    };
    schema.parts = folder.places();
    Ok(Rows::of_text(text, Box::new(Parts { chunker, root: root.into(), folder, sample, encoding, count: 0 }), schema))
}

fn open_source(
    mut source: Source,
    path: &Path,
    parts: Option<PartsOf<'_>>,
    options: &ReadOptions,
    reading: &mut Reading,
    control: &Control,
) -> Result<Option<Content>> {
    let is_whole = |format: Format| {
        ensure!(
            parts.is_none(),
            UnsupportedFormat,
            "the parts of a folder must be tables, and this is {}",
            format.title()
        );
        Ok(())
    };
    ensure!(!source.head().is_empty(), InvalidData, "the file is empty");
    reading.gzipped = source.is_gzipped();
    if let Some(format) = detect::binary(source.head(), path, options.format)? {
        check_options(format, options)?;
        reading.format = format;
        if format == Format::Npy {
            is_whole(format)?;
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
    let as_table = format == Format::Tns && (options.names_columns() || parts.is_some());
    reading.format = if as_table { Format::Table } else { format };
    check_options(reading.format, options)?;
    text.describe(reading);
    if !matches!(reading.format, Format::Table | Format::Json) {
        is_whole(reading.format)?;
    }
    let rows = |rows: Rows| Content::Rows(Box::new(rows));
    Ok(Some(match reading.format {
        Format::Table | Format::Json => {
            let options = if as_table { &frostt::as_table(&mut text, options, control)? } else { options };
            rows(open_table(text, parts, options, reading, control)?)
        }
        Format::Tns => rows(frostt::open(text, options, control)?),
        Format::Toolbox => Content::Whole(toolbox::read(text, options, reading, control)?),
        Format::Mtx => Content::Whole(matrix_market::read(text, options, reading, control)?),
        Format::Mpx => Content::Whole(multinet::read(text, options, reading, control)?),
        Format::Multiplex => Content::Whole(multiplex::read(text, path, options, reading, control)?),
        Format::Npy | Format::Parquet => return Err(error!(UnsupportedFormat, "this is not {}", format.title())),
    }))
}

/// What `graph`, `absent` and `transform` mean for a tensor that was read whole.
pub fn as_asked(tensor: Tensor, options: &ReadOptions) -> Result<Tensor> {
    let is_listed = options.absent == Absent::Missing && !tensor.data().has_gaps();
    let (mut axes, data) = if is_listed { tensor.listed(Absent::Missing)? } else { tensor }.into_parts();
    for axis in &mut axes[..2] {
        axis.nodes |= options.graph.is_some();
        axis.undirected |= options.graph == Some(Graph::Undirected);
    }
    Tensor::new(axes, data)?.transformed(options.transform)
}

/// Refuses an option that the format cannot use, so that nothing runs as though it had applied.
pub fn check_options(format: Format, options: &ReadOptions) -> Result<()> {
    let tabular = matches!(format, Format::Table | Format::Json | Format::Parquet);
    let uses = [
        ("modes", options.modes.is_some(), tabular),
        ("value", options.value.is_some(), tabular),
        ("bin", options.bin.is_some(), tabular),
        ("minCount", options.min_count.is_some(), tabular),
        ("aggregate", options.aggregate.is_some(), tabular || format == Format::Tns),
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
    options.check_time_options(tabular)
}
