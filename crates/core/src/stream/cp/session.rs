//! The state of a CP session.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::Array2;
use serde_json::{Value, json};

use super::layered::{Layered, Rows};
use super::octen::Replicas;
use super::strategy::Strategy;
use super::update::{Learned, Update};
use super::{Method, OctenOptions, StreamOptions};
use crate::decompose::cp::{Batch, CpModel, Known, Ranking};
use crate::decompose::{Model, check_start_rank};
use crate::fit::{Control, Random, Record, parse_options};
use crate::kernel::Factor;
use crate::linalg::Root;
use crate::loss::{describe, fit_bytes, spare};
use crate::stream::history::{Block, History};
use crate::stream::{BatchReport, Session};
use crate::tensor::{AnyTensor, Axis, Tensor, check_shape};
use crate::{Result, ensure};

/// What a session knows of the slices that it has seen.
#[derive(Debug)]
pub(super) struct Working {
    /// Unit columns, for every mode but the last. They have no columns until data arrives.
    pub factors: Vec<Layered>,
    /// The running sum of the last mode's rows times themselves, faded by `forget`.
    pub sums: Array2<f64>,
    strategy: Strategy,
}

#[derive(Clone, Debug)]
pub struct CpSession {
    pub(super) options: StreamOptions,
    /// The last axis has only its name: its labels are in the history.
    pub(super) axes: Vec<Axis>,
    pub(super) working: Arc<Working>,
    pub(super) history: History,
    /// With the seed, this is the whole state of the random generator: each update branches off by its number.
    updates: u64,
}

impl CpSession {
    pub const KIND: &str = "cp-session";

    pub fn new(options: StreamOptions, modes: &[Axis], init: Option<&CpModel>) -> Result<Self> {
        let modes = init.map_or(modes, |model| &model.axes);
        let (options, last) = (options.resolved(modes)?, modes.len() - 1);
        let axes = modes.iter().map(Axis::emptied).collect();
        let strategy = Strategy::new(&options.method, last);
        let working =
            Working { factors: vec![Factor::zeros(0, 0).into(); last], sums: Array2::zeros((0, 0)), strategy };
        let session = Self { options, axes, working: Arc::new(working), history: History::default(), updates: 0 };
        init.map_or(Ok(session.clone()), |model| session.continuing(model))
    }

    fn continuing(mut self, model: &CpModel) -> Result<Self> {
        check_start_rank(model, self.options.rank)?;
        let (last, mut factors) = (self.axes.len() - 1, model.components().factors);
        let rows = factors.remove(last);
        let faded = self.faded(&rows);
        let strategy = match &self.options.method {
            Method::Octen(own) => Strategy::Octen(Replicas::continuing(own, &faded, &mut self.random())),
            method => Strategy::new(method, last),
        };
        self.axes[..last].clone_from_slice(&model.axes[..last]);
        let factors = factors.into_iter().map(Layered::from).collect();
        self.working = Arc::new(Working { factors, sums: faded.gram().clone(), strategy });
        let (labels, energies, errors) =
            (model.axes[last].labels.clone(), model.slice_energies.clone(), model.slice_errors.clone());
        self.history.push(Block::new(rows, labels, energies, errors));
        self.updates = 1;
        Ok(self)
    }

    fn random(&self) -> Random {
        Random::branch(self.options.fit.seed, &[self.updates])
    }

    /// Rows of the last mode, each scaled by its age.
    pub(super) fn faded(&self, rows: &Factor) -> Factor {
        let scales = self.options.fading(rows.rows());
        Factor::from_fn(rows.rows(), rows.columns(), |t, r| scales[t] * rows.row(t)[r])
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

    pub fn from_record(mut record: Record) -> Result<Self> {
        let (options, axes): (StreamOptions, Vec<Axis>) = (record.take("options")?, record.take("axes")?);
        let shape = Axis::shape_of(&axes);
        check_shape(&shape)?;
        let (options, sizes) = (options.resolved(&axes)?, &shape[..shape.len() - 1]);
        let sums = record.take_matrix("sums", None, None)?;
        ensure!(sums.is_square(), DamagedFile, "its array sums has the wrong shape");
        let history = History::restore(&mut record, sums.nrows(), false)?;
        let strategy = Strategy::restore(&mut record, &options, sizes, sums.nrows())?;
        let factor = |(mode, &len)| Layered::restore(&mut record, &format!("factor_{mode}"), len, sums.nrows());
        let working = Working { factors: (1..).zip(sizes).map(factor).collect::<Result<_>>()?, sums, strategy };
        Ok(Self { options, axes, working: Arc::new(working), history, updates: record.take("updates")? })
    }
}

impl Session for CpSession {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    fn history(&self) -> &History {
        &self.history
    }

    fn options(&self) -> Value {
        json!(self.options)
    }

    fn resolve(&self, given: Value) -> Result<Value> {
        Ok(json!(parse_options::<StreamOptions>(given)?.resolved(&self.axes)?))
    }

    fn settings(&self) -> Value {
        match (&self.options.method, &self.working.strategy) {
            (Method::Octen(own), Strategy::Octen(replicas)) => {
                json!(Method::Octen(OctenOptions { replicas: Some(replicas.count()), ..*own }))
            }
            (method, _) => json!(method),
        }
    }

    fn bytes(&self) -> usize {
        self.working.factors.iter().map(Layered::bytes).sum::<usize>()
            + self.working.strategy.bytes()
            + self.history.bytes()
    }

    fn update(&self, batch: &AnyTensor, explain: usize, control: &Control) -> Result<(Box<dyn Session>, BatchReport)> {
        let tensor = batch.regular(self.options.method.name())?;
        tensor.data().refuse_missing(self.options.method.name())?;
        let _memory = self.reserve(tensor, control)?;
        let axes = Axis::grown(&self.axes, tensor.axes())?;
        let labels = self.history.admit(&tensor.last_axis().labels)?;
        let (batch, sizes) = (Batch::new(tensor, &axes), Axis::shape_of(&axes));

        let sums = &self.working.sums * self.options.fade(labels.len());
        let Learned { factors, folded: [old, new], rebase, mut strategy } =
            self.learn(&batch, &sums, &sizes, control)?;
        // The first data has no earlier model to be judged by.
        let (judge, own) = if self.working.sums.is_empty() { (&factors, &new) } else { (&self.working.factors, &old) };
        let on_arrival = || {
            let before = batch.project_folded(own);
            let known: Vec<Known<'_>> = judge.iter().map(Layered::prominent).map(Rows::as_known).collect();
            let outliers = |slice, count| {
                Ok(batch.outliers_among(
                    slice,
                    (own, &known),
                    before.rows.row(slice),
                    &axes,
                    Ranking::by_squares(count),
                ))
            };
            BatchReport::on_arrival((&self.history, &labels), before.slice_errors(), (explain, control), outliers)
        };
        let (report, after) = rayon::join(on_arrival, || batch.project_folded(&new));
        let report = BatchReport { relative_error: after.relative_error(), ..report? };

        let mut next = self.clone();
        next.axes[..sizes.len()].clone_from_slice(&axes);
        let faded = self.faded(&after.rows);
        strategy.rebase(&rebase, &faded);
        next.working = Arc::new(Working { factors, sums: rebase.t().dot(&sums).dot(&rebase) + faded.gram(), strategy });
        if !labels.is_empty() {
            let errors = report.slice_errors.clone();
            next.history.push(Block { rebase, ..Block::new(after.rows, labels, after.energies, errors) });
            next.updates += 1;
        }
        Ok((next.boxed(), report))
    }

    fn model(&self, control: &Control) -> Result<Box<dyn Model>> {
        self.read_out(control).map(Model::boxed)
    }

    fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("options", &self.options);
        record.put("axes", &self.axes);
        record.put("updates", &self.updates);
        (1..).zip(&self.working.factors).for_each(|(mode, factor)| factor.save(&mut record, &format!("factor_{mode}")));
        record.put_array("sums", self.working.sums.clone());
        self.working.strategy.save(&mut record);
        self.history.save(&mut record);
        record
    }
}
