//! Keeps the memory within `maxCells`. A key that was let go is new again if it returns.

use super::Monitor;
use super::ledger::Ledger;
use super::open::Keyed;
use super::subject::Subject;
use super::tuples::Tuples;
use crate::tensor::ABSENT;

/// The new number of each thing that is kept, in its old order; [`ABSENT`] for the others.
struct Renumbering(Vec<u32>);

impl Renumbering {
    fn keeping(count: usize, kept: impl Iterator<Item = u32>) -> Self {
        let mut numbers = vec![ABSENT; count];
        kept.for_each(|old| numbers[old as usize] = 0);
        numbers.iter_mut().filter(|number| **number != ABSENT).zip(0..).for_each(|(number, new)| *number = new);
        Self(numbers)
    }

    fn of(&self, old: u32) -> u32 {
        self.0[old as usize]
    }

    /// The old numbers of those that are kept.
    fn kept(&self) -> impl Iterator<Item = u32> {
        (0..self.0.len() as u32).filter(|&old| self.of(old) != ABSENT)
    }

    fn apply<Value: Copy>(&self, old: &Keyed<Value>) -> Keyed<Value> {
        let mut new = Keyed::new();
        for (key, &value) in old.iter().filter(|(key, _)| self.of(*key) != ABSENT) {
            new.entry(self.of(key), || value);
        }
        new
    }
}

impl Monitor {
    /// Lets go of the faintest entries, down to three quarters of the budget; and of the cells and labels left without any.
    pub(super) fn let_go(&mut self) {
        let ledger = &self.ledger;
        let room = self.settings.max_cells * 3 / 4;
        let mut strongest = (0..ledger.counts.len() as u32).collect::<Vec<_>>();
        let count = |entry: &u32| ledger.counts[*entry as usize];
        strongest.select_nth_unstable_by(room, |a, b| count(b).total_cmp(&count(a)).then(b.cmp(a)));
        let entries = Renumbering::keeping(strongest.len(), strongest[..room].iter().copied());
        let lost = (0..ledger.counts.len() as u32).filter(|&entry| entries.of(entry) == ABSENT);
        self.journal.counts.weight_let_go += lost.map(|entry| count(&entry)).sum::<f64>() / ledger.weight;
        self.journal.counts.cells_let_go += (strongest.len() - room) as u64;

        let in_open_bins = self.open.values().flat_map(|open| open.cells.keys.flat()).copied();
        let in_entries = entries.kept().map(|entry| ledger.entries.get(entry)[0]);
        let cells = Renumbering::keeping(ledger.cells.len(), in_entries.chain(in_open_bins));
        let of_mode = |mode: usize| {
            Renumbering::keeping(ledger.labels[mode].len(), cells.kept().map(|cell| ledger.cells.get(cell)[mode]))
        };
        let labels: Vec<Renumbering> = (0..ledger.labels.len()).map(of_mode).collect();

        renumber_ledger(&mut self.ledger, &entries, &cells, &labels);
        for (shares, labels) in self.patterns.shares.iter_mut().zip(&labels) {
            let stranger = shares.rows() as u32 - 1;
            *shares = shares
                .gather(&labels.kept().take_while(|&label| label < stranger).chain([stranger]).collect::<Vec<_>>(), 0);
        }
        for open in self.open.values_mut() {
            open.cells = cells.apply(&open.cells);
        }
        for (number, view) in self.views.iter_mut().enumerate() {
            let keys = match view.subject {
                Subject::Cell => &cells,
                Subject::Label(mode) | Subject::NewCells(mode) => &labels[mode],
                Subject::Total => continue,
            };
            view.keys = keys.kept().map_while(|key| view.keys.get(key as usize).copied()).collect();
            view.busy = keys.apply(&view.busy);
            view.timetable.rows = keys.apply(&view.timetable.rows);
            self.open.values_mut().for_each(|open| open.tallies[number] = keys.apply(&open.tallies[number]));
        }
    }
}

fn renumber_ledger(ledger: &mut Ledger, entries: &Renumbering, cells: &Renumbering, labels: &[Renumbering]) {
    let mut new_entries = Tuples::new(2);
    let mut new_cells = Tuples::new(labels.len());
    let mut cell = vec![];
    for entry in entries.kept().map(|entry| ledger.entries.get(entry)) {
        new_entries.intern(&[cells.of(entry[0]), entry[1]]);
    }
    for old in cells.kept() {
        cell.clear();
        cell.extend(ledger.cells.get(old).iter().zip(labels).map(|(&label, labels)| labels.of(label)));
        new_cells.intern(&cell);
    }
    ledger.counts = entries.kept().map(|entry| ledger.counts[entry as usize]).collect();
    (ledger.entries, ledger.cells) = (new_entries, new_cells);
    for (names, labels) in ledger.labels.iter_mut().zip(labels) {
        *names = labels.kept().map(|label| names.get(label as usize)).collect();
    }
}
