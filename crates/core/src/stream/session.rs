//! A session's state. An update builds the next state beside this one, so it applies whole or not at all.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::Array2;
use serde::Serialize;

use super::history::{Block, History};
use super::octen::Replicas;
use super::strategy::Strategy;
use super::update::{Learned, Update};
use super::{Method, OctenOptions, StreamOptions};
use crate::decompose::cp::{Batch, CpModel, Outlier, Projection, describe, fit_bytes, spare};
use crate::fit::{Control, Random, Record};
use crate::kernel::Factor;
use crate::linalg::Root;
use crate::solve::Sign;
use crate::tensor::{Axis, Labels, Tensor, check_shape};
use crate::{Result, ensure, error};

/// The cells listed for an unusual slice.
const OUTLIERS: usize = 5;

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BatchReport {
    /// Slices so far.
    pub slices: usize,
    pub labels: Vec<String>,
    /// Against the working model after the update.
    pub relative_error: f64,
    /// Against the working model before the update, which has not yet learned what is new in them.
    pub slice_errors: Vec<f64>,
    pub unusual: Vec<UnusualSlice>,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnusualSlice {
    pub slice: String,
    pub error: f64,
    pub entries: Vec<Outlier>,
}

/// What a session knows of the slices that it has seen.
#[derive(Debug)]
pub(super) struct Working {
    /// Unit columns, for every mode but the last. They have no columns until data arrives.
    pub factors: Vec<Factor>,
    /// The running sum of the last mode's rows times themselves, faded by `forget`.
    pub sums: Array2<f64>,
    strategy: Strategy,
}

#[derive(Clone, Debug)]
pub struct Session {
    pub(super) options: StreamOptions,
    /// The last axis has only its name: its labels are in the history.
    pub(super) axes: Vec<Axis>,
    pub(super) working: Arc<Working>,
    pub(super) history: History,
    /// With the seed, this is the whole state of the random generator: each update branches off by its number.
    updates: u64,
}

impl Session {
    /// A session with the modes of `first`, which it has not seen yet. With `init`, it has that model's slices.
    pub fn new(options: StreamOptions, first: &Tensor, init: Option<&CpModel>) -> Result<Self> {
        let modes = init.map_or(first.axes(), |model| &model.axes);
        let (options, last) = (options.resolved(modes)?, modes.len() - 1);
        let axes = modes.iter().map(|axis| Axis { name: axis.name.clone(), labels: axis.labels.range(0..0) }).collect();
        let strategy = Strategy::new(&options.method, last);
        let working = Working { factors: vec![Factor::zeros(0, 0); last], sums: Array2::zeros((0, 0)), strategy };
        let session = Self { options, axes, working: Arc::new(working), history: History::default(), updates: 0 };
        init.map_or(Ok(session.clone()), |model| session.continuing(model))
    }

    fn continuing(mut self, model: &CpModel) -> Result<Self> {
        model.check_rank_as_start(self.options.rank)?;
        let (last, mut factors) = (self.axes.len() - 1, model.components().factors);
        let rows = factors.remove(last);
        let faded = self.faded(&rows);
        let strategy = match &self.options.method {
            Method::Octen(own) => Strategy::Octen(Replicas::continuing(own, &faded, &mut self.random())),
            method => Strategy::new(method, last),
        };
        self.axes[..last].clone_from_slice(&model.axes[..last]);
        self.working = Arc::new(Working { factors, sums: faded.gram().clone(), strategy });
        let (labels, energies, errors) =
            (model.axes[last].labels.clone(), model.slice_energies.clone(), model.slice_errors.clone());
        self.history.push(Block { rebase: Array2::zeros((0, model.rank())), rows, labels, energies, errors });
        self.updates = 1;
        Ok(self)
    }

    fn random(&self) -> Random {
        Random::branch(self.options.fit.seed, &[self.updates])
    }

    /// The method and its own options, with what it has chosen for itself.
    pub fn method(&self) -> Method {
        match (&self.options.method, &self.working.strategy) {
            (Method::Octen(own), Strategy::Octen(replicas)) => {
                Method::Octen(OctenOptions { replicas: Some(replicas.count()), ..*own })
            }
            (method, _) => method.clone(),
        }
    }

    pub fn options(&self) -> &StreamOptions {
        &self.options
    }

    /// Refuses to go on under options other than the session's own.
    pub fn check_options(&self, given: &StreamOptions) -> Result<()> {
        let given = given.resolved(&self.axes)?;
        let [ours, theirs] =
            [&self.options, &given].map(|options| serde_json::to_value(options).expect("options are JSON"));
        let mut names =
            ["method"].into_iter().chain(ours.as_object().into_iter().flatten().map(|(name, _)| name.as_str()));
        match names.find(|name| ours[name] != theirs[name]) {
            Some(name) => {
                Err(error!(StateMismatch, "the state was made with `{name}` {}, not {}", ours[name], theirs[name]))
            }
            None => Ok(()),
        }
    }

    pub fn slices(&self) -> usize {
        self.history.slices()
    }

    pub fn slice_labels(&self) -> Labels {
        self.history.labels()
    }

    /// Each slice's relative error when it arrived.
    pub fn slice_errors(&self) -> Vec<f64> {
        self.history.errors()
    }

    pub fn mode_names(&self) -> Vec<&str> {
        self.axes.iter().map(|axis| axis.name.as_str()).collect()
    }

    pub fn bytes(&self) -> usize {
        self.working.factors.iter().map(Factor::bytes).sum::<usize>()
            + self.working.strategy.bytes()
            + self.history.bytes()
    }

    /// Rows of the last mode, each scaled by its age.
    pub(super) fn faded(&self, rows: &Factor) -> Factor {
        let scales = self.options.fading(rows.rows());
        Factor::from_fn(rows.rows(), rows.columns(), |t, r| scales[t] * rows.row(t)[r])
    }

    /// The session after a batch. The report explains the `explain` slices with the largest errors.
    pub fn update(&self, tensor: &Tensor, explain: usize, control: &Control) -> Result<(Self, BatchReport)> {
        tensor.refuse_missing(self.options.method.name())?;
        let _memory = self.reserve(tensor, control)?;
        let axes = Batch::grown_axes(&self.axes, tensor)?;
        let labels = self.history.admit(&tensor.last_axis().labels)?;
        let (batch, sizes) = (Batch::new(tensor, &axes), axes.iter().map(Axis::len).collect::<Vec<_>>());

        let sums = &self.working.sums * self.options.fade(labels.len());
        let Learned { factors, rebase, mut strategy } = self.learn(&batch, &sums, &sizes, control)?;
        let after = batch.project(&factors, Sign::Free)?;
        // The first data has no earlier model to be judged by.
        let judge = if self.working.sums.is_empty() { &factors } else { &self.working.factors };
        let before = batch.project(judge, Sign::Free)?;
        let report = BatchReport {
            slices: self.slices() + labels.len(),
            labels: labels.iter().map(Cow::into_owned).collect(),
            relative_error: after.relative_error(),
            slice_errors: before.slice_errors(),
            unusual: unusual(&batch, &before, judge, &axes, &labels, explain, control)?,
        };

        let mut next = self.clone();
        next.axes[..sizes.len()].clone_from_slice(&axes);
        let faded = self.faded(&after.rows);
        strategy.rebase(&rebase, &faded);
        next.working = Arc::new(Working { factors, sums: rebase.t().dot(&sums).dot(&rebase) + faded.gram(), strategy });
        if !labels.is_empty() {
            let errors = report.slice_errors.clone();
            next.history.push(Block { rebase, rows: after.rows, labels, energies: after.energies, errors });
            next.updates += 1;
        }
        Ok((next, report))
    }

    fn reserve(&self, tensor: &Tensor, control: &Control) -> Result<crate::fit::Reservation> {
        let (data, width) = (tensor.data(), self.options.width() + spare(self.options.width()));
        let shape: Vec<usize> = self.axes.iter().zip(data.shape()).map(|(axis, &size)| axis.len().max(size)).collect();
        let bytes = 1.5 * fit_bytes(data, &shape, width) + 2.0 * data.bytes() as f64;
        control.reserve(bytes, || format!("streaming {}", describe(&shape, self.options.rank)))
    }

    /// `sums` are faded by the batch's slices.
    fn learn(&self, batch: &Batch<'_>, sums: &Array2<f64>, sizes: &[usize], control: &Control) -> Result<Learned> {
        let (options, factors) = (&self.options, &self.working.factors[..]);
        let scaled = (options.forget < 1.0).then(|| batch.data.scaled_slices(&options.fading(batch.data.slices())));
        let batch =
            &Batch { data: Cow::Borrowed(scaled.as_ref().unwrap_or(&batch.data)), places: batch.places.clone() };
        let pseudo_slices = Factor::from_view(Root::of(sums).root.view());
        Update { options, factors, pseudo_slices, batch, sizes, control }
            .run(&self.working.strategy, &mut self.random())
    }

    pub fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("options", &self.options);
        record.put("axes", &self.axes);
        record.put("updates", &self.updates);
        record.put_factors(&self.working.factors);
        record.put_array("sums", self.working.sums.clone());
        self.working.strategy.save(&mut record);
        self.history.save(&mut record);
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let (options, axes): (StreamOptions, Vec<Axis>) = (record.take("options")?, record.take("axes")?);
        let shape: Vec<usize> = axes.iter().map(Axis::len).collect();
        check_shape(&shape)?;
        let (options, sizes) = (options.resolved(&axes)?, &shape[..shape.len() - 1]);
        let sums = record.take_matrix("sums", None, None)?;
        ensure!(sums.is_square(), DamagedFile, "its array sums has the wrong shape");
        let history = History::restore(&mut record, sums.nrows())?;
        let strategy = Strategy::restore(&mut record, &options, sizes, sums.nrows())?;
        let working = Working { factors: record.take_factors(sizes, sums.nrows())?, sums, strategy };
        Ok(Self { options, axes, working: Arc::new(working), history, updates: record.take("updates")? })
    }
}

/// The `count` slices with the largest errors, worst first, each with its cells furthest from the model.
fn unusual(
    batch: &Batch<'_>,
    projection: &Projection,
    factors: &[Factor],
    axes: &[Axis],
    labels: &Labels,
    count: usize,
    control: &Control,
) -> Result<Vec<UnusualSlice>> {
    let errors = projection.slice_errors();
    let mut slices: Vec<usize> = (0..errors.len()).filter(|&slice| errors[slice] > 0.0).collect();
    slices.sort_by(|&a, &b| errors[b].total_cmp(&errors[a]));
    let explained = |slice: usize| {
        control.check()?;
        let entries = batch.outliers(slice, factors, projection.rows.row(slice), axes, OUTLIERS);
        Ok(UnusualSlice { slice: labels.get(slice).into_owned(), error: errors[slice], entries })
    };
    slices.into_iter().take(count).map(explained).collect()
}
