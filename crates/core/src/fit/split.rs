//! Parts data at random, so that a model can be judged on what it has not seen.

use serde::{Deserialize, Serialize};

use super::Random;
use crate::tensor::{Data, Dense, Sparse};

/// Of more events than this, the share is drawn from the normal distribution.
const MOST_COUNTED: f64 = 200.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SplitBy {
    /// An entry goes whole to one side. On the other its cell is absent, or in dense data NaN.
    #[default]
    Entries,
    /// Each event of a count goes its own way, which makes two independent Poisson tensors of one.
    Events,
}

/// The data to fit, and the data that is held out.
pub struct Split<Part> {
    pub train: Part,
    pub test: Part,
}

/// How data is to be parted.
#[derive(Clone, Copy)]
pub struct Splitter {
    /// That of `test`.
    pub share: f64,
    pub by: SplitBy,
    pub seed: u64,
}

impl Splitter {
    /// By events, no value may be negative.
    pub fn split(self, data: &Data) -> Split<Data> {
        match data {
            Data::Sparse(sparse) => {
                let Split { train, test } = self.split_sparse(sparse);
                Split { train: Data::Sparse(train), test: Data::Sparse(test) }
            }
            Data::Dense(dense) => {
                let is_mirrored = is_symmetric_dense(dense);
                let mut train = vec![];
                let mut test = vec![];
                dense.for_each_cell(|index, value| {
                    let parts = self.parts_of(index, value, is_mirrored);
                    train.push(parts.train.unwrap_or(f64::NAN));
                    test.push(parts.test.unwrap_or(f64::NAN));
                });
                let dense_of = |values| Data::Dense(Dense::trusted(dense.shape().to_vec(), values));
                Split { train: dense_of(train), test: dense_of(test) }
            }
        }
    }

    pub fn split_sparse(self, sparse: &Sparse) -> Split<Sparse> {
        let is_mirrored = is_symmetric(sparse);
        let side = |pick: fn(Split<Option<f64>>) -> Option<f64>| {
            sparse.filter_map(sparse.absent(), |index, value| pick(self.parts_of(index, value, is_mirrored)))
        };
        let (train, test) = rayon::join(|| side(|parts| parts.train), || side(|parts| parts.test));
        Split { train, test }
    }

    /// A cell has random numbers of its own. In an undirected graph its mirror image has the same, or one would give the other away.
    fn parts_of(self, index: &[u32], value: f64, is_mirrored: bool) -> Split<Option<f64>> {
        let pair = if is_mirrored && index[0] > index[1] { [index[1], index[0]] } else { [index[0], index[1]] };
        let start = Random::branch(self.seed, &[u64::from(pair[0]) << 32 | u64::from(pair[1])]);
        let mut random = index[2..].iter().fold(start, |mut parent, &i| Random::new(parent.next_seed() ^ u64::from(i)));
        match self.by {
            SplitBy::Entries if random.uniform() < self.share => Split { train: None, test: Some(value) },
            SplitBy::Entries => Split { train: Some(value), test: None },
            SplitBy::Events if value.is_nan() => Split { train: None, test: None },
            SplitBy::Events => {
                let test = self.thinned(value, &mut random);
                Split { train: Some(value - test), test: Some(test) }
            }
        }
    }

    /// A binomial draw. A fraction goes whole, as one more event.
    fn thinned(self, count: f64, random: &mut Random) -> f64 {
        if count > MOST_COUNTED {
            let mut drawn = [self.share * count];
            random.add_normal(&mut drawn, (self.share * (1.0 - self.share) * count).sqrt());
            return drawn[0].round().clamp(0.0, count);
        }
        let events = (0..count.ceil() as u32).map(|event| (count - f64::from(event)).min(1.0));
        events.filter(|_| random.uniform() < self.share).sum::<f64>() + 0.0
    }
}

fn mirror_of(index: &[u32]) -> Vec<u32> {
    [&[index[1], index[0]], &index[2..]].concat()
}

fn is_symmetric(sparse: &Sparse) -> bool {
    let mut holds = sparse.shape()[0] == sparse.shape()[1];
    sparse.for_each_entry(|index, value| holds = holds && sparse.get(&mirror_of(index)) == value);
    holds
}

fn is_symmetric_dense(dense: &Dense) -> bool {
    let mut holds = dense.shape()[0] == dense.shape()[1];
    dense.for_each_cell(|index, value| holds = holds && (value.is_nan() || dense.get(&mirror_of(index)) == value));
    holds
}
