//! A monitor as a record, open bins included. docs/files.md gives the layout.

use std::collections::BTreeMap;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Monitor;
use super::alarms::Scale;
use super::busy::Busy;
use super::ledger::Ledger;
use super::open::{Keyed, OpenBin, OpenCell, Seen};
use super::patterns::Patterns;
use super::surprise::Expectation;
use super::tuples::Tuples;
use super::view::{Key, View};
use crate::fit::Record;
use crate::kernel::Factor;
use crate::{Error, Result, ensure, error};

/// The monitor's single numbers.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Progress {
    weight: f64,
    age: u64,
    fitted_on: usize,
    fresh: usize,
    due: u64,
}

#[derive(Serialize, Deserialize)]
struct SavedView {
    shape: f64,
    busy: Vec<(u32, Busy)>,
    /// The keys of its timetable, each with its row.
    timetable: Vec<(u32, usize)>,
    misses: [f64; 5],
    prior: f64,
}

fn mismatch() -> Error {
    error!(DamagedFile, "its parts do not match")
}

fn put_rows<const WIDTH: usize>(record: &mut Record, name: &str, rows: impl Iterator<Item = [f64; WIDTH]>) {
    let flat: Vec<f64> = rows.flatten().collect();
    record.put_array(name, Array2::from_shape_vec((flat.len() / WIDTH, WIDTH), flat).expect("the rows are whole"));
}

fn take_rows<const WIDTH: usize>(record: &mut Record, name: &str) -> Result<Vec<[f64; WIDTH]>> {
    let matrix = record.take_matrix(name, None, Some(WIDTH))?;
    Ok(matrix.rows().into_iter().map(|row| std::array::from_fn(|column| row[column])).collect())
}

/// `bounds` has the number of values that each place of a tuple can take.
fn take_tuples(record: &mut Record, name: &str, bounds: &[usize]) -> Result<Tuples> {
    let flat = record.take_indices(name, u32::MAX as usize)?;
    let is_within = flat.iter().zip(bounds.iter().cycle()).all(|(&number, &bound)| (number as usize) < bound);
    Tuples::from_flat(bounds.len(), &flat).filter(|_| is_within).ok_or_else(mismatch)
}

impl Monitor {
    pub fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.needs_format(2);
        record.put("kind", &Self::KIND);
        record.put("options", &self.options);
        record.put("modes", &self.modes);
        record.put("clock", &self.clock);
        record.put("journal", &self.journal);
        let Ledger { weight, age, .. } = &self.ledger;
        let Patterns { fitted_on, fresh, due, .. } = &self.patterns;
        record
            .put("progress", &Progress { weight: *weight, age: *age, fitted_on: *fitted_on, fresh: *fresh, due: *due });
        self.save_ledger(&mut record);
        self.save_views(&mut record);
        self.save_open_bins(&mut record);
        record.put("scale", &self.alarms.scale);
        let seen = &self.alarms.seen;
        record
            .put_array("surprises", Array2::from_shape_fn((seen.len(), seen[0].len()), |(test, bin)| seen[test][bin]));
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let record = &mut record;
        let mut monitor = Self::new(record.take("options")?)?;
        let modes: Vec<String> = record.take("modes")?;
        if !modes.is_empty() {
            monitor.name_modes(modes)?;
        }
        (monitor.clock, monitor.journal) = (record.take("clock")?, record.take("journal")?);
        let Progress { weight, age, fitted_on, fresh, due } = record.take("progress")?;
        ensure!(weight > 0.0 && monitor.clock.is_sound(monitor.settings.grid), DamagedFile, "its clock is wrong");
        (monitor.ledger.weight, monitor.ledger.age) = (weight, age);
        monitor.patterns = Patterns { fitted_on, fresh, due, ..Patterns::default() };
        monitor.restore_ledger(record)?;
        monitor.restore_views(record)?;
        monitor.restore_open_bins(record)?;
        let tests = monitor.alarms.seen.len();
        let scale: Scale = record.take("scale")?;
        ensure!([0, tests].contains(&scale.tails.len()), DamagedFile, "its tails do not match its views");
        let surprises = record.take_matrix("surprises", Some(tests), None)?;
        ensure!(surprises.iter().all(|&surprise| surprise >= 0.0), DamagedFile, "a surprise is negative");
        monitor.alarms.seen = surprises.rows().into_iter().map(|row| row.iter().copied().collect()).collect();
        monitor.alarms.scale = scale;
        Ok(monitor)
    }

    fn save_ledger(&self, record: &mut Record) {
        record.put("labels", &self.ledger.labels);
        record.put_indices("cells", self.ledger.cells.flat());
        record.put_indices("entries", self.ledger.entries.flat());
        record.put_values("counts", &self.ledger.counts);
        record.put_values("exposures", &self.ledger.exposures);
        if let Some(season) = &self.patterns.season {
            record.put_factors(&self.patterns.shares);
            record.put_factor("season", season);
            record.put_values("exposed", &self.patterns.exposed);
        }
    }

    fn restore_ledger(&mut self, record: &mut Record) -> Result<()> {
        let ledger = &mut self.ledger;
        let period = self.settings.period;
        let rank = self.settings.rank;
        ledger.labels = record.take("labels")?;
        let sizes: Vec<usize> = ledger.labels.iter().map(|labels| labels.len()).collect();
        ensure!(sizes.len() == self.modes.len().saturating_sub(1), DamagedFile, "its labels do not match its modes");
        ledger.cells = take_tuples(record, "cells", &sizes)?;
        ledger.entries = take_tuples(record, "entries", &[ledger.cells.len(), period])?;
        ledger.counts = record.take_values("counts", Some(ledger.entries.len()))?;
        ledger.exposures = record.take_values("exposures", Some(period))?;
        if record.arrays.contains_key("season") {
            for (mode, size) in (1..).zip(sizes) {
                let shares = record.take_matrix(&format!("factor_{mode}"), None, Some(rank))?;
                ensure!((1..=size + 1).contains(&shares.nrows()), DamagedFile, "its factors do not match its labels");
                self.patterns.shares.push(Factor::from_view(shares.view()));
            }
            self.patterns.season = Some(record.take_factor("season", period, rank)?);
            self.patterns.exposed = record.take_values("exposed", Some(rank))?;
        }
        Ok(())
    }

    fn save_views(&self, record: &mut Record) {
        let saved = |view: &View| SavedView {
            shape: view.shape,
            busy: view.busy.iter().map(|(key, &busy)| (key, busy)).collect(),
            timetable: view.timetable.rows.iter().map(|(key, &row)| (key, row)).collect(),
            misses: view.timetable.misses,
            prior: view.timetable.prior,
        };
        record.put("views", &self.views.iter().map(saved).collect::<Vec<_>>());
        for (number, view) in self.views.iter().enumerate() {
            record.put_array(&format!("view_{number}_timetable"), view.timetable.counts.clone());
            put_rows(
                record,
                &format!("view_{number}_keys"),
                view.keys.iter().map(|key| [key.past, key.grudge, key.grudge_at as f64]),
            );
        }
    }

    fn restore_views(&mut self, record: &mut Record) -> Result<()> {
        let saved: Vec<SavedView> = record.take("views")?;
        ensure!(saved.len() == self.views.len(), DamagedFile, "its views do not match its modes");
        for (number, (view, SavedView { shape, busy, timetable, misses, prior })) in
            self.views.iter_mut().zip(saved).enumerate()
        {
            let keys = take_rows(record, &format!("view_{number}_keys"))?;
            view.keys = keys.into_iter().map(|[past, grudge, at]| Key { past, grudge, grudge_at: at as i64 }).collect();
            (view.shape, view.timetable.misses, view.timetable.prior) = (shape, misses, prior);
            let count = view.subject.key_count(&self.ledger);
            ensure!(view.keys.len() <= count, DamagedFile, "a view has too many keys");
            let columns = (!timetable.is_empty()).then_some(self.settings.period);
            view.timetable.counts = record.take_matrix(&format!("view_{number}_timetable"), None, columns)?;
            for (key, row) in timetable {
                ensure!(row < view.timetable.counts.nrows(), DamagedFile, "a timetable lacks a row");
                insert(&mut view.timetable.rows, key.into(), count, row)?;
            }
            for (key, level) in busy {
                insert(&mut view.busy, key.into(), count, level)?;
            }
        }
        Ok(())
    }

    /// Each row begins with its bin and its key.
    fn save_open_bins(&self, record: &mut Record) {
        let cells = self.open.iter().flat_map(|(&bin, open)| {
            open.cells
                .iter()
                .map(move |(cell, counted)| [bin as f64, cell.into(), counted.weight, counted.is_new.into()])
        });
        put_rows(record, "open_cells", cells);
        for number in 0..self.views.len() {
            let tallies = self.open.iter().flat_map(|(&bin, open)| {
                let row = move |(key, seen): (u32, &Seen)| {
                    [bin as f64, key.into(), seen.count, seen.usual.mean, seen.usual.shape, seen.grudge]
                };
                open.tallies[number].iter().map(row)
            });
            put_rows(record, &format!("view_{number}_open"), tallies);
        }
    }

    fn restore_open_bins(&mut self, record: &mut Record) -> Result<()> {
        let mut bins = BTreeMap::new();
        let empty = |bin: &i64| OpenBin::new(self.views.len(), self.settings.slot(self.clock.grid, *bin));
        let checked =
            |bin: f64| (self.clock.next as f64..1e15).contains(&bin).then_some(bin as i64).ok_or_else(mismatch);
        for [bin, cell, weight, is_new] in take_rows(record, "open_cells")? {
            let cells = &mut bins.entry(checked(bin)?).or_insert_with_key(empty).cells;
            insert(cells, cell, self.ledger.cells.len(), OpenCell { weight, is_new: is_new != 0.0 })?;
        }
        for (number, view) in self.views.iter().enumerate() {
            for [bin, key, count, mean, shape, grudge] in take_rows(record, &format!("view_{number}_open"))? {
                let tally = &mut bins.entry(checked(bin)?).or_insert_with_key(empty).tallies[number];
                insert(
                    tally,
                    key,
                    view.subject.key_count(&self.ledger),
                    Seen { count, usual: Expectation { mean, shape }, grudge },
                )?;
            }
        }
        self.open_cells = bins.values().map(|open| open.cells.len()).sum();
        self.open = bins;
        Ok(())
    }
}

/// `key` must be below `bound`.
fn insert<Value>(map: &mut Keyed<Value>, key: f64, bound: usize, value: Value) -> Result<()> {
    ensure!((0.0..bound as f64).contains(&key), DamagedFile, "a key is out of range");
    map.entry(key as u32, || value);
    Ok(())
}
