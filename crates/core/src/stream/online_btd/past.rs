//! All that OnlineBTD keeps of old slices, and the arithmetic of one update.

use ndarray::Array2;

use super::Options;
use super::strays::without_strays;
use crate::Result;
use crate::decompose::blocks::{Block, BlockModel, joined_factor};
use crate::decompose::btd::{BlockAls, Compression, DEFAULT, Effort, fit_blocks, reserve_with_start};
use crate::fit::{
    Control, Fit, Random, Record, SquaredError, StopReason, Stopping, Summary, descend_watched, relative_error,
};
use crate::kernel::{Factor, Projector, Unfolding};
use crate::solve::{SPARE_COLUMNS, leading_subspace, orthonormal};
use crate::stream::options::Ages;
use crate::tensor::Data;

const UPDATE: Stopping = Stopping::new(10, 2e-4);
/// Fresh starts race the model whenever this share of the energy is new, so that a poor first fit is not kept.
const RACE_SHARE: f64 = 0.25;
/// The race is skipped if a winner could gain no more than this tolerance.
const WORTH_A_RACE: Stopping = Stopping::new(1, 5e-3);
/// No slice of one update weighs less than this, since its coordinates are divided by the root of its weight.
const FAINTEST: f64 = 1e-12;

#[derive(Debug)]
pub struct Past {
    /// The faded stream times an orthonormal basis in its last mode.
    pub slices: Data,
    /// Fitted to those.
    pub blocks: Vec<Block>,
    /// Of the latest fit.
    pub summary: Summary,
    /// The squared norm of the faded stream, and how much of it has come since the last race.
    energies: [f64; 2],
}

impl Past {
    /// The past with a batch taken in; the change of basis for old slices' coordinates; and the new slices' own.
    pub fn advance(
        old: Option<&Self>,
        (batch, ages): (&Data, &Ages),
        (options, sizes): (&Options, &[Vec<usize>]),
        random: &mut Random,
        control: &Control,
    ) -> Result<(Self, Array2<f64>, Factor)> {
        // A batch of zeros fades nothing, or a long silence would leave nothing to fit.
        let kept = if batch.norm2() > 0.0 { ages.past.max(FAINTEST) } else { 1.0 };
        let held = old.map_or(0, |old| old.slices.slices());
        let mut scales = vec![kept.sqrt(); held];
        scales.extend(ages.slices.iter().map(|scale| scale.max(FAINTEST.sqrt())));
        let mut data = old.map_or_else(|| Ok(batch.clone()), |old| old.slices.followed_by(batch))?;
        if options.forget < 1.0 {
            data = data.scaled_slices(&scales);
        }
        let _memory = reserve_with_start(&data, sizes, control)?;
        let projector = Projector::new(&data);
        let last = data.last_mode();
        let fresh = data.slice_range(held..data.slices()).norm2();
        let mut energies = old.map_or([fresh, 0.0], |old| old.energies.map(|energy| kept * energy + fresh));

        let (fit, stopping) = match old {
            None => (fit_blocks(&projector, sizes, &options.fit, None, control)?, options.fit.stopping(DEFAULT)),
            Some(old) => {
                let als = BlockAls { data: &projector, norm2: energies[0], control };
                let stopping = if options.refine { UPDATE } else { Stopping::sweeps(1) };
                let grown = |block: &Block| {
                    let factors = block.factors.iter().zip(data.shape()).map(|(factor, &rows)| factor.grown(rows));
                    Block { core: block.core.clone(), factors: factors.collect() }
                };
                let mut blocks: Vec<Block> = old.blocks.iter().map(grown).collect();
                als.update_factors(&mut blocks, last)?;
                // Most batches change little, and two sweeps show that.
                let mut fit = descend_watched(&als, blocks, stopping.within(Stopping::sweeps(2)), control)?;
                if options.refine && !UPDATE.is_small(fit.history[0] - fit.loss, fit.loss, SquaredError(energies[0])) {
                    fit = descend_watched(&als, fit.model, UPDATE.within(Stopping::sweeps(8)), control)?;
                } else if options.refine {
                    fit.stop_reason = StopReason::Converged;
                }
                if options.refine && energies[1] > RACE_SHARE * energies[0] {
                    (fit, energies[1]) = (raced(&als, fit, sizes, random)?, 0.0);
                }
                (fit, stopping)
            }
        };
        let summary = Summary::of("online-btd", &fit, stopping, |loss| relative_error(loss, energies[0]));

        let unfolding = Unfolding::new(&data, last)?;
        let mut basis = kept_directions(&unfolding, &joined_factor(&fit.model, last), random, control)?;
        let slices = unfolding.times(data.shape(), &basis)?;
        let mut blocks = fit.model;
        blocks
            .iter_mut()
            .for_each(|block| block.factors[last] = Factor::from_matrix(&basis.cross(&block.factors[last])));
        // A direction that holds nothing has arbitrary coordinates, which fading would let grow without end.
        basis.scale_columns(
            &slices.energies(last).iter().map(|&energy| f64::from(energy > 1e-22 * energies[0])).collect(),
        );
        basis.scale_rows(|slice| 1.0 / scales[slice]);
        let rebase = basis.row_range(0..held).view().to_owned();
        let rows = basis.row_range(held..basis.rows());
        let fresh_loss = fresh * summary.relative_error.powi(2);
        let slices = without_strays(slices, &blocks, batch.non_zeros(), fresh_loss)?;
        Ok((Self { slices, blocks, summary, energies }, rebase, rows))
    }

    pub fn save(&self, record: &mut Record) {
        record.put_data("past", &self.slices);
        record.put("summary", &self.summary);
        record.put("energies", &self.energies);
        BlockModel::save_blocks(&self.blocks, record);
    }

    pub fn restore(record: &mut Record) -> Result<Self> {
        let slices = record.take_data("past")?;
        let blocks = BlockModel::restore_blocks(record, slices.shape())?;
        Ok(Self { slices, blocks, summary: record.take("summary")?, energies: record.take("energies")? })
    }
}

/// The fit, or a fresh one that is clearly better.
fn raced(
    als: &BlockAls<'_>,
    fit: Fit<Vec<Block>>,
    sizes: &[Vec<usize>],
    random: &mut Random,
) -> Result<Fit<Vec<Block>>> {
    let compression = Compression::new(als.data, sizes, random, als.control)?;
    if WORTH_A_RACE.is_small(fit.loss - (als.norm2 - compression.explained), fit.loss, SquaredError(als.norm2)) {
        return Ok(fit);
    }
    let rival = descend_watched(als, compression.race(Effort::Light, DEFAULT, random)?, UPDATE, als.control)?;
    Ok(if rival.loss < fit.loss * (1.0 - UPDATE.tolerance) { rival } else { fit })
}

/// An orthonormal basis of the time factor and of as many spare directions, the strongest of the rest.
fn kept_directions(data: &Unfolding<'_>, time: &Factor, random: &mut Random, control: &Control) -> Result<Factor> {
    let slices = time.rows();
    let width = time.columns();
    if slices <= 2 * width {
        return Ok(Factor::identity(slices));
    }
    let time_basis = orthonormal(time);
    let outside = |mut factor: Factor| {
        factor.add_times(&time_basis, &-time_basis.cross(&factor));
        factor
    };
    // With few slices a whole basis costs little, and needs no iteration.
    let (columns, steps) =
        if slices <= 4 * width + SPARE_COLUMNS { (slices - width, 1) } else { (width + SPARE_COLUMNS, 3) };
    let start = outside(random.normal_factor(slices, columns.min(slices - width)));
    let (spare, _) =
        leading_subspace(&start, width, steps, |basis| control.check().map(|()| outside(data.gram_times(basis))))?;
    Ok(orthonormal(&time_basis.beside(&spare)))
}
