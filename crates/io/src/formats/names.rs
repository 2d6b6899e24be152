//! Files of labels for numbered modes: line i names index i.

use std::path::Path;

use polyad_core::fit::Control;
use polyad_core::tensor::{Data, Dictionary, Tensor};
use polyad_core::{Result, ensure, quoted};

use crate::options::ReadOptions;
use crate::table::label_text;
use crate::text::{Source, Text};

/// A sparse mode grows to the number of its names, since its last indices may simply have no entry.
pub fn with_names(tensor: Tensor, options: &ReadOptions, control: &Control) -> Result<Tensor> {
    let Some(paths) = &options.names else { return Ok(tensor) };
    let (mut axes, data) = tensor.into_parts();
    ensure!(paths.len() == axes.len(), InvalidOption, "`names` has {} files for {} modes", paths.len(), axes.len());
    for (axis, path) in axes.iter_mut().zip(paths).filter(|(_, path)| !path.as_os_str().is_empty()) {
        let names = read_names(path, options.encoding.as_deref(), control).map_err(|fault| fault.at(path.display()))?;
        let fits = names.len() == axis.len() || (names.len() > axis.len() && matches!(data, Data::Sparse(_)));
        ensure!(
            fits,
            ShapeMismatch,
            "{} has {} names for the {} indices of {}",
            path.display(),
            names.len(),
            axis.len(),
            axis.name
        );
        axis.labels = names.into();
    }
    let data = match data {
        Data::Sparse(sparse) => Data::Sparse(sparse.grown(axes.iter().map(|axis| axis.len()))),
        dense => dense,
    };
    Tensor::new(axes, data)
}

fn read_names(path: &Path, encoding: Option<&str>, control: &Control) -> Result<Dictionary> {
    let mut text = Text::new(Source::open(path, false, control)?, encoding)?;
    let mut names = Dictionary::default();
    while let Some((line, name)) = text.next_line(control)? {
        if !name.is_empty() {
            let place = names.len();
            ensure!(line == place as u64 + 1, InvalidData, "line {} is empty, so an index has no name", place + 1);
            ensure!(
                names.intern(&label_text(name)) as usize == place,
                InvalidData,
                "line {line}: the name {} comes twice",
                quoted(name)
            );
        }
    }
    Ok(names)
}
