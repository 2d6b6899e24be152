//! The entries that a model's file may keep, so that a loaded model still leaves them out of its recommendations.

use crate::Result;
use crate::fit::Record;
use crate::tensor::{AnyTensor, Axis, Data, Entries, Sparse, Tensor};

/// Their places are kept, and not their values.
pub fn put_known(record: &mut Record, known: &AnyTensor) -> Result<()> {
    let axes = known.axes();
    let mut entries = Entries::new(axes.len());
    known.for_each_known(&vec![None; axes.len()], |index| entries.push(index, 1.0));
    record.put("knownAxes", &axes);
    record.put_data("known", &Data::Sparse(Sparse::new(Axis::shape_of(axes), entries)?));
    record.needs_format(2);
    Ok(())
}

/// The entries that a file keeps beside its model, if any.
pub fn take_known(record: &mut Record) -> Result<Option<Tensor>> {
    let axes: Option<Vec<Axis>> = record.take("knownAxes")?;
    axes.map(|axes| Tensor::new(axes, record.take_data("known")?)).transpose()
}
