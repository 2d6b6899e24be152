//! The state of a CP session.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::Array2;
use serde_json::{Value, json};

use super::layered::{Layered, Rows};
use super::octen::Replicas;
use super::options::{Method, OctenOptions, StreamOptions};
use super::refit::Learned;
use super::strategy::Strategy;
use super::update::Update;
use crate::decompose::cp::{Batch, CpModel, Known, Ranking};
use crate::decompose::{Model, check_start_rank};
use crate::fit::{Control, Random, Record, Reservation, parse_options};
use crate::kernel::Factor;
use crate::linalg::Root;
use crate::loss::{describe, fit_bytes, spare};
use crate::stream::Session;
use crate::stream::history::{Block, History};
use crate::stream::learner::{Arrival, Learner, Lesson};
use crate::stream::options::Ages;
use crate::tensor::{Axis, Tensor};
use crate::{Result, ensure};

/// What a CP session knows of the slices that it has seen.
#[derive(Debug)]
pub struct CpLearner {
    pub(super) options: StreamOptions,
    /// Unit columns, for every mode but the last. They have no columns until data arrives.
    pub(super) factors: Vec<Layered>,
    /// The running sum of the last mode's rows times themselves, faded by `forget`.
    pub(super) sums: Array2<f64>,
    strategy: Strategy,
    /// With the seed, this is the whole state of the random generator: each update branches off by its number.
    updates: u64,
    /// How many proposals in a row would have made the model clearly worse.
    harmful_run: u64,
}

/// From this many harmful proposals in a row, the session says so.
const HARMFUL_RUN: u64 = 3;

/// Rows of the last mode, each times its scale.
pub(super) fn faded(rows: &Factor, scales: &[f64]) -> Factor {
    Factor::from_fn(rows.rows(), rows.columns(), |t, r| scales[t] * rows.row(t)[r])
}

impl CpLearner {
    pub const KIND: &str = "cp-session";

    pub fn begin(options: StreamOptions, modes: &[Axis], init: Option<&CpModel>) -> Result<Session> {
        let options = options.resolved(modes)?;
        let last = modes.len() - 1;
        if let Some(model) = init {
            return Self::continuing(options, model);
        }
        let factors = vec![Factor::zeros(0, 0).into(); last];
        let strategy = Strategy::new(&options.method, last);
        let learner = Self { options, factors, sums: Array2::zeros((0, 0)), strategy, updates: 0, harmful_run: 0 };
        Ok(Session::of(learner, modes.iter().map(Axis::emptied).collect(), History::default()))
    }

    fn continuing(options: StreamOptions, model: &CpModel) -> Result<Session> {
        check_start_rank(model, options.rank)?;
        let last = model.axes.len() - 1;
        let mut factors = model.components().factors;
        let rows = factors.remove(last);
        let faded = faded(&rows, &Ages::of_batch(options.forget, 0.0, rows.rows()).slices);
        let random = &mut Random::branch(options.fit.seed, &[0]);
        let strategy = match &options.method {
            Method::Octen(given) => Strategy::Octen(Replicas::continuing(given, &faded, random)),
            method => Strategy::new(method, last),
        };
        let factors = factors.into_iter().map(Layered::from).collect();
        let learner = Self { options, factors, sums: faded.gram().clone(), strategy, updates: 1, harmful_run: 0 };
        let labels = model.axes[last].labels.clone();
        let block = Block::new(rows, labels, model.slice_energies.clone(), model.slice_errors.clone());
        Ok(Session::of(learner, model.axes.clone(), History::of(block)))
    }

    pub fn restore(record: &mut Record, axes: Vec<Axis>) -> Result<Session> {
        let options = record.take::<StreamOptions>("options")?.resolved(&axes)?;
        let sizes = Axis::shape_of(&axes[..axes.len() - 1]);
        let sums = record.take_matrix("sums", None, None)?;
        ensure!(sums.is_square(), DamagedFile, "its array sums has the wrong shape");
        let history = History::restore(record, sums.nrows(), false)?;
        let strategy = Strategy::restore(record, &options, &sizes, sums.nrows())?;
        let factor = |(mode, &len)| Layered::restore(record, &format!("factor_{mode}"), len, sums.nrows());
        let factors = (1..).zip(&sizes).map(factor).collect::<Result<_>>()?;
        let updates = record.take("updates")?;
        let harmful_run = record.take::<Option<u64>>("harmfulRun")?;
        let learner = Self { options, factors, sums, strategy, updates, harmful_run: harmful_run.unwrap_or(0) };
        Ok(Session::of(learner, axes, history))
    }

    fn reserve(&self, tensor: &Tensor, known: &[Axis], control: &Control) -> Result<Reservation> {
        let data = tensor.data();
        let width = self.options.width() + spare(self.options.width());
        let shape: Vec<usize> = known.iter().zip(data.shape()).map(|(axis, &size)| axis.len().max(size)).collect();
        let bytes = 1.5 * fit_bytes(data, &shape, width) + 2.0 * data.bytes() as f64;
        control.reserve(bytes, || format!("streaming {}", describe(&shape, self.options.rank)))
    }

    /// `sums` are already faded.
    fn fit(&self, batch: &Batch<'_>, sums: &Array2<f64>, sizes: &[usize], arrival: &Arrival<'_>) -> Result<Learned> {
        let options = &self.options;
        let factors = &self.factors[..];
        let control = arrival.control;
        let scaled = (options.forget < 1.0).then(|| batch.data.scaled_slices(&arrival.ages.slices));
        let batch =
            &Batch { data: Cow::Borrowed(scaled.as_ref().unwrap_or(&batch.data)), places: batch.places.clone() };
        let pseudo_slices = Factor::from_view(Root::of(sums).root.view());
        Update { options, factors, pseudo_slices, batch, fade: arrival.ages.past, sizes, number: self.updates, control }
            .run(&self.strategy, &mut Random::branch(options.fit.seed, &[self.updates]))
    }
}

impl Learner for CpLearner {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn options(&self) -> Value {
        json!(self.options)
    }

    fn resolve(&self, given: Value, axes: &[Axis]) -> Result<Value> {
        Ok(json!(parse_options::<StreamOptions>(given)?.resolved(axes)?))
    }

    fn settings(&self) -> Value {
        match (&self.options.method, &self.strategy) {
            (Method::Octen(given), Strategy::Octen(replicas)) => {
                json!(Method::Octen(OctenOptions { replicas: Some(replicas.count()), ..*given }))
            }
            (method, _) => json!(method),
        }
    }

    fn forget(&self) -> f64 {
        self.options.forget
    }

    fn bytes(&self) -> usize {
        self.factors.iter().map(Layered::bytes).sum::<usize>() + self.strategy.bytes()
    }

    fn warnings(&self) -> Vec<String> {
        let warning = || {
            format!(
                "{} has stopped learning: its last {} updates would have made the model worse, and were not applied; use `refine`, or online-cp",
                self.options.method.name(),
                self.harmful_run
            )
        };
        (self.harmful_run >= HARMFUL_RUN).then(warning).into_iter().collect()
    }

    fn learn(&self, arrival: &Arrival<'_>) -> Result<Lesson> {
        let tensor = arrival.batch.regular(self.options.method.name())?;
        tensor.data().refuse_missing(self.options.method.name())?;
        let _memory = self.reserve(tensor, arrival.axes, arrival.control)?;
        let axes = Axis::grown(arrival.axes, tensor.axes())?;
        let batch = Batch::new(tensor, &axes);

        let sums = &self.sums * arrival.ages.past;
        let Learned { factors, folded: [old, new], rebase, mut strategy, harmful } =
            self.fit(&batch, &sums, &Axis::shape_of(&axes), arrival)?;
        // The first data has no earlier model to be judged by.
        let (judge, judged_by) = if self.sums.is_empty() { (&factors, &new) } else { (&self.factors, &old) };
        let on_arrival = || {
            let before = batch.project_folded(judged_by);
            let known: Vec<Known<'_>> = judge.iter().map(Layered::prominent).map(Rows::as_known).collect();
            let outliers = |slice, count| {
                let row = before.rows.row(slice);
                let ranking = Ranking::by_squares(count);
                Ok(batch.outliers_among(slice, (judged_by, &known), row, &axes, ranking))
            };
            let errors = before.slice_errors();
            (arrival.unusual(&before.energies, &errors, outliers), errors)
        };
        let ((unusual, errors), after) = rayon::join(on_arrival, || batch.project_folded(&new));

        let faded = faded(&after.rows, &arrival.ages.slices);
        strategy.rebase(&rebase, &faded);
        let sums = rebase.t().dot(&sums).dot(&rebase) + faded.gram();
        let harmful_run = match harmful {
            Some(true) => self.harmful_run.saturating_add(1),
            Some(false) => 0,
            None => self.harmful_run,
        };
        let options = self.options.clone();
        let updates = self.updates + 1;
        let learner = Self { options, factors, sums, strategy, updates, harmful_run };
        Ok(Lesson {
            learner: Arc::new(learner),
            axes,
            relative_error: after.relative_error(),
            block: Block { rebase, ..Block::new(after.rows, arrival.labels.clone(), after.energies, errors) },
            unusual: unusual?,
        })
    }

    fn model(&self, axes: &[Axis], history: &History, control: &Control) -> Result<Box<dyn Model>> {
        self.read_out(axes, history, control).map(Model::boxed)
    }

    fn save(&self, record: &mut Record) {
        record.put("updates", &self.updates);
        if self.harmful_run > 0 {
            record.put("harmfulRun", &self.harmful_run);
        }
        (1..).zip(&self.factors).for_each(|(mode, factor)| factor.save(record, &format!("factor_{mode}")));
        record.put_array("sums", self.sums.clone());
        self.strategy.save(record);
    }
}
