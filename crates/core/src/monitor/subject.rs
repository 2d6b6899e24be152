//! What a view counts events by, and what it tests its keys for.

use super::ledger::Ledger;

/// What a view counts by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Cell,
    Label(usize),
    /// The cells of a label that have never had an event.
    NewCells(usize),
    Total,
}

/// What may be wrong with a key. Each has a tail of its own in each view.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    More,
    Fewer,
    FewerForLong,
}

impl Subject {
    /// For so many modes beside time. In a mirrored graph the second mode would only repeat the first.
    pub fn all(order: usize, is_mirrored: bool) -> Vec<Self> {
        let modes = (0..order).filter(|&mode| !(is_mirrored && mode == 1));
        let of_labels = modes.flat_map(|mode| [Self::Label(mode), Self::NewCells(mode)]);
        let all = [Self::Cell].into_iter().chain(of_labels).chain([Self::Total]);
        all.filter(|subject| order > 1 || matches!(subject, Self::Label(_) | Self::Total)).collect()
    }

    pub fn tests(self) -> &'static [Test] {
        if self.counts_events() { &[Test::More, Test::Fewer, Test::FewerForLong] } else { &[Test::More] }
    }

    pub fn counts_events(self) -> bool {
        !matches!(self, Self::NewCells(_))
    }

    /// The key of an event with this cell and these labels, where those are known.
    #[inline(always)]
    pub fn key(self, cell: Option<u32>, labels: &[Option<u32>]) -> Option<u32> {
        match self {
            Self::Cell => cell,
            Self::Label(mode) | Self::NewCells(mode) => labels[mode],
            Self::Total => Some(0),
        }
    }

    pub fn key_of_cell(self, cell: u32, ledger: &Ledger) -> u32 {
        match self {
            Self::Cell => cell,
            Self::Label(mode) | Self::NewCells(mode) => ledger.cells.get(cell)[mode],
            Self::Total => 0,
        }
    }

    /// Each mode that a key has a label in, with that label.
    pub fn labels_of(self, key: u32, ledger: &Ledger) -> impl Iterator<Item = (usize, u32)> {
        let modes = match self {
            Self::Cell => 0..ledger.labels.len(),
            Self::Label(mode) | Self::NewCells(mode) => mode..mode + 1,
            Self::Total => 0..0,
        };
        modes.map(move |mode| (mode, if self == Self::Cell { ledger.cells.get(key)[mode] } else { key }))
    }

    pub fn key_count(self, ledger: &Ledger) -> usize {
        match self {
            Self::Cell => ledger.cells.len(),
            Self::Label(mode) | Self::NewCells(mode) => ledger.labels[mode].len(),
            Self::Total => 1,
        }
    }
}
