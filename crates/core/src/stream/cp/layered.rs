//! A factor that an update rewrites only where its batch touches it.
//!
//! Every other row changes by one small matrix, which is noted and not applied. The rewritten rows lie in patches of
//! growing size over a base, and a row is brought forward only when it is read or its patch is merged.

use std::sync::Arc;

use ndarray::Array2;

use crate::decompose::cp::Known;
use crate::fit::Record;
use crate::kernel::Factor;
use crate::{Result, ensure};

/// A patch is merged into the layer below it once that has fewer than this many times its rows.
const RATIO: usize = 4;
/// How many of the largest rows are kept at hand.
const PROMINENT: usize = 1024;

/// Some rows of a factor.
#[derive(Clone, Debug)]
pub struct Rows {
    /// In rising order.
    pub places: Vec<u32>,
    pub values: Factor,
}

impl Rows {
    pub fn as_known(&self) -> Known<'_> {
        Known { rows: &self.values, places: Some(&self.places) }
    }

    /// The first rows of `values` belong at `places`, which may be in any order.
    fn sorted(places: &[u32], values: &Factor) -> Self {
        let mut order: Vec<u32> = (0..places.len() as u32).collect();
        order.sort_unstable_by_key(|&position| places[position as usize]);
        Self {
            places: order.iter().map(|&position| places[position as usize]).collect(),
            values: values.gather(&order, 0),
        }
    }

    /// These rows in the basis of a newer patch, with that patch's rows laid over them.
    fn under(&self, newer: &Patch) -> Self {
        let is_kept = |&position: &u32| newer.rows.places.binary_search(&self.places[position as usize]).is_err();
        let kept: Vec<u32> = (0..self.places.len() as u32).filter(is_kept).collect();
        let places =
            kept.iter().map(|&position| self.places[position as usize]).chain(newer.rows.places.iter().copied());
        let values = self.values.gather(&kept, 0).times(&newer.rebase).above(&newer.rows.values);
        Self::sorted(&places.collect::<Vec<_>>(), &values)
    }

    /// The largest rows of `values`, whose places rise with their numbers.
    fn largest(values: &Factor, place: impl Fn(u32) -> u32) -> Self {
        let mut sizes: Vec<(f64, u32)> =
            (0..values.rows()).map(|row| (values.row_dot(row, values), row as u32)).collect();
        if sizes.len() > PROMINENT {
            sizes.select_nth_unstable_by(PROMINENT, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        }
        let mut rows: Vec<u32> = sizes.iter().take(PROMINENT).map(|&(_, row)| row).collect();
        rows.sort_unstable();
        Self { values: values.gather(&rows, 0), places: rows.into_iter().map(place).collect() }
    }

    fn save(&self, record: &mut Record, name: &str) {
        record.put_indices(&format!("{name}_places"), &self.places);
        record.put_factor(&format!("{name}_rows"), &self.values);
    }

    fn restore(record: &mut Record, name: &str, len: usize, columns: usize) -> Result<Self> {
        let places = record.take_indices(&format!("{name}_places"), len)?;
        ensure!(places.is_sorted_by(|a, b| a < b), DamagedFile, "its array {name}_places is out of order");
        Ok(Self { values: record.take_factor(&format!("{name}_rows"), places.len(), columns)?, places })
    }
}

#[derive(Debug)]
struct Patch {
    /// Takes a row from the basis of the layer below to this one's.
    rebase: Array2<f64>,
    rows: Rows,
}

impl Patch {
    fn under(&self, newer: &Self) -> Self {
        Self { rebase: self.rebase.dot(&newer.rebase), rows: self.rows.under(newer) }
    }
}

/// A factor as a base and later patches, so that an update need not rewrite every row.
#[derive(Clone, Debug)]
pub struct Layered {
    len: usize,
    /// Under patches, it may lack the newest rows.
    base: Arc<Factor>,
    /// Oldest first.
    patches: Vec<Arc<Patch>>,
    gram: Array2<f64>,
    /// The largest rows of the base, and then of those and each update's. They say where a slice should have entries.
    prominent: Rows,
}

impl From<Factor> for Layered {
    fn from(factor: Factor) -> Self {
        // Not the factor's own Gram matrix, which may have been summed in another order than a loaded one's.
        let (gram, prominent) = rayon::join(|| factor.cross(&factor), || Rows::largest(&factor, |row| row));
        Self { len: factor.rows(), base: Arc::new(factor), patches: vec![], gram, prominent }
    }
}

impl Layered {
    pub fn gram(&self) -> &Array2<f64> {
        &self.gram
    }

    pub fn prominent(&self) -> &Rows {
        &self.prominent
    }

    pub fn bytes(&self) -> usize {
        let patches = self.patches.iter().map(|patch| patch.rows.values.bytes());
        self.base.bytes() + patches.sum::<usize>() + self.prominent.values.bytes()
    }

    /// As [`Factor::gather`].
    pub fn gather(&self, places: &[u32], spare: usize) -> Factor {
        self.patches.iter().fold(self.base.gather(places, spare), |below, patch| {
            let mut rows = below.times(&patch.rebase);
            rows.for_each_row(|row, values| {
                if let Some(patched) = places.get(row).and_then(|place| patch.rows.places.binary_search(place).ok()) {
                    values.copy_from_slice(patch.rows.values.padded_row(patched));
                }
            });
            rows
        })
    }

    /// Every row, and then zeros up to `len` rows.
    pub fn whole(&self, len: usize) -> Factor {
        match self.patches.is_empty() {
            true => self.base.grown(len),
            false => self.times(&Array2::eye(self.gram.nrows()), len),
        }
    }

    /// Every row times a matrix, and then zeros up to `len` rows.
    fn times(&self, matrix: &Array2<f64>, len: usize) -> Factor {
        let mut onward = matrix.clone();
        let mut written = vec![];
        for patch in self.patches.iter().rev() {
            written.push((&patch.rows.places, patch.rows.values.times(&onward)));
            onward = patch.rebase.dot(&onward);
        }
        let mut product = Factor::zeros(len, matrix.ncols());
        product.add_times(&self.base, &onward);
        written.iter().rev().for_each(|(places, values)| product.scatter(places, values));
        product
    }

    /// The same rows, and zeros up to `len`.
    pub fn grown(&self, len: usize) -> Self {
        if len == self.len { self.clone() } else { self.whole(len).into() }
    }

    /// The factor of `len` rows that has the first rows of `folded` at `touched`, and elsewhere this one's times
    /// `rebase`. `folded` must have that factor's Gram matrix.
    pub fn updated(&self, touched: &[u32], folded: &Factor, rebase: Array2<f64>, len: usize) -> Self {
        let patched: usize = self.patches.iter().map(|patch| patch.rows.places.len()).sum();
        if len < PROMINENT + RATIO * (patched + touched.len()) {
            let mut whole = self.times(&rebase, len);
            whole.scatter(touched, folded);
            return whole.into();
        }
        let mut patch = Patch { rebase, rows: Rows::sorted(touched, folded) };
        let mut patches = self.patches.clone();
        let contenders = self.prominent.under(&patch);
        while let Some(older) = patches.pop_if(|older| older.rows.places.len() < RATIO * patch.rows.places.len()) {
            patch = older.under(&patch);
        }
        patches.push(Arc::new(patch));
        let prominent = Rows::largest(&contenders.values, |position| contenders.places[position as usize]);
        Self { len, base: Arc::clone(&self.base), patches, gram: folded.gram().clone(), prominent }
    }

    /// The layers are saved as they lie: merging them would change the rounding of a resumed stream.
    pub fn save(&self, record: &mut Record, name: &str) {
        record.put_factor(name, &self.base);
        if self.patches.is_empty() {
            return;
        }
        record.put(&format!("{name}_patches"), &self.patches.len());
        record.put_array(&format!("{name}_gram"), self.gram.clone());
        self.prominent.save(record, &format!("{name}_prominent"));
        for (number, patch) in self.patches.iter().enumerate() {
            record.put_array(&format!("{name}_patch_{number}_rebase"), patch.rebase.clone());
            patch.rows.save(record, &format!("{name}_patch_{number}"));
        }
    }

    pub fn restore(record: &mut Record, name: &str, len: usize, columns: usize) -> Result<Self> {
        let Some(count) = record.take::<Option<usize>>(&format!("{name}_patches"))? else {
            return Ok(record.take_factor(name, len, columns)?.into());
        };
        let base = Factor::from_matrix(&record.take_matrix(name, None, None)?);
        let mut patches = vec![];
        let mut basis = base.columns();
        for number in 0..count {
            let rebase = record.take_matrix(&format!("{name}_patch_{number}_rebase"), Some(basis), None)?;
            basis = rebase.ncols();
            let rows = Rows::restore(record, &format!("{name}_patch_{number}"), len, basis)?;
            patches.push(Arc::new(Patch { rebase, rows }));
        }
        ensure!(basis == columns && base.rows() <= len, DamagedFile, "its array {name} has the wrong shape");
        let gram = record.take_matrix(&format!("{name}_gram"), Some(columns), Some(columns))?;
        let prominent = Rows::restore(record, &format!("{name}_prominent"), len, columns)?;
        Ok(Self { len, base: Arc::new(base), patches, gram, prominent })
    }
}
