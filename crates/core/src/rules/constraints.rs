//! The option `constraints`: which rules are asked of which modes, and whether they can all hold.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{KINDS, Kind, fixed, non_negative, simplex};
use crate::fit::{ComponentOptions, NonNegativeModes};
use crate::kernel::Factor;
use crate::solve::Rules;
use crate::tensor::{ABSENT, Axis, MAX_ORDER, ModeRef};
use crate::{Result, ensure, error, quoted};

/// By mode: its name, or its position from 0.
pub type ConstraintOptions = BTreeMap<String, Wanted>;

/// The rules of one mode, as a caller writes them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Wanted {
    Name(String),
    /// Rules by name, each with its strength.
    Strengths(BTreeMap<String, f64>),
    Several(Vec<Wanted>),
}

impl Wanted {
    fn listed(&self) -> Vec<(&str, Option<f64>)> {
        match self {
            Self::Name(name) => vec![(name, None)],
            Self::Strengths(rules) => rules.iter().map(|(name, &strength)| (&**name, Some(strength))).collect(),
            Self::Several(several) => several.iter().flat_map(Self::listed).collect(),
        }
    }
}

/// One rule on one mode.
#[derive(Clone, Debug)]
pub(super) struct Asked {
    pub mode: usize,
    pub mode_name: String,
    pub kind: &'static Kind,
    pub strength: Option<f64>,
}

/// The model that `init` gives.
pub(crate) struct Earlier<'a> {
    pub axes: &'a [Axis],
    pub factors: Vec<&'a Factor>,
}

/// Checked rules, which have yet to meet the data.
#[derive(Debug)]
pub(crate) struct Constraints {
    pub(super) order: usize,
    /// By mode, and then in the order of [`KINDS`].
    pub(super) asked: Vec<Asked>,
    /// From the option `nonNegative`.
    pub(super) signs: Rules,
    /// The factors of the fixed modes, with the data's rows.
    pub(super) given: BTreeMap<usize, Factor>,
}

impl Constraints {
    /// `signs` are the rules that `options` give.
    pub fn new(
        wanted: &ConstraintOptions,
        (options, signs): (&ComponentOptions, Rules),
        axes: &[Axis],
        init: Option<Earlier<'_>>,
    ) -> Result<Self> {
        let mut constraints = Self { order: axes.len(), asked: vec![], signs, given: BTreeMap::new() };
        for (key, wanted) in wanted {
            let mode = constrained_mode(key, axes).map_err(|fault| fault.at("`constraints`"))?;
            for (name, strength) in wanted.listed() {
                let kind = kind_of(name).map_err(|fault| fault.at("`constraints`"))?;
                constraints.asked.push(Asked { mode, mode_name: axes[mode].name.clone(), kind, strength });
            }
        }
        constraints.asked.sort_by_key(|asked| (asked.mode, KINDS.iter().position(|kind| kind.name == asked.kind.name)));
        for place in 0..constraints.asked.len() {
            let Asked { mode, .. } = constraints.asked[place];
            let added = constraints.admit(place, options, axes, init.as_ref());
            added.map_err(|fault| fault.at(format_args!("`constraints` on mode {}", quoted(&axes[mode].name))))?;
        }
        let is_rigid = |mode: usize| constraints.has(mode, simplex::KIND.name);
        ensure!(
            !(0..axes.len()).all(is_rigid),
            InvalidOption,
            "`constraints`: simplex cannot hold for every mode, as one must carry the size of the data"
        );
        Ok(constraints)
    }

    /// Checks one rule against its mode and that mode's earlier rules, and takes a fixed factor from `init`.
    fn admit(
        &mut self,
        place: usize,
        options: &ComponentOptions,
        axes: &[Axis],
        init: Option<&Earlier<'_>>,
    ) -> Result<()> {
        let Asked { mode, kind, strength, .. } = self.asked[place];
        let name = kind.name;
        let rank = options.rank;
        let axis = &axes[mode];
        if let Some(strength) = strength {
            let most = kind.strength.as_ref().ok_or_else(|| error!(InvalidOption, "{name} takes no strength"))?.most;
            ensure!(
                (0.0..=most).contains(&strength),
                InvalidOption,
                "the strength of {name} must be from 0 to {most}, not {strength}"
            );
        }
        for earlier in
            self.asked[..place].iter().filter(|earlier| earlier.mode == mode).map(|earlier| earlier.kind.name)
        {
            ensure!(earlier != name, InvalidOption, "{name} is given twice");
            ensure!(kind.joins.contains(&earlier), InvalidOption, "{earlier} and {name} cannot be combined");
        }
        ensure!(
            !kind.needs_full_rank || axis.len() >= rank,
            InvalidOption,
            "{name} needs a label for each of the {rank} components, and there are {}",
            axis.len()
        );
        if name == fixed::KIND.name {
            // True stands for every mode that can be.
            let is_listed = options.non_negative != NonNegativeModes::All(true) && !self.signs.is_free(mode);
            ensure!(!is_listed, InvalidOption, "nonNegative and {name} cannot be combined");
            let init = init
                .ok_or_else(|| error!(InvalidOption, "{name} takes its factor from `init`, which must be a model"))?;
            self.given.insert(mode, init.rows_for(mode, axes)?);
        }
        Ok(())
    }

    /// The strength that the caller gave.
    pub fn strength(&self, mode: usize, name: &str) -> Option<f64> {
        self.asked.iter().find(|asked| asked.mode == mode && asked.kind.name == name)?.strength
    }

    pub fn has(&self, mode: usize, name: &str) -> bool {
        self.asked.iter().any(|asked| asked.mode == mode && asked.kind.name == name)
    }

    /// Refuses the first rule that `takes` does not, by its mode and name. `user` is what cannot take it.
    pub fn refuse_unless(&self, user: &str, takes: impl Fn(usize, &str) -> bool) -> Result<()> {
        match self.asked.iter().find(|asked| !takes(asked.mode, asked.kind.name)) {
            Some(Asked { mode_name, kind, .. }) => Err(error!(
                InvalidOption,
                "`constraints` on mode {}: {user} cannot take {}",
                quoted(mode_name),
                kind.name
            )),
            None => Ok(()),
        }
    }

    /// For a loss under which no factor can be negative.
    pub fn make_non_negative(&mut self) {
        self.signs = Rules::non_negative(0..self.order);
    }

    /// Whether they rule signs at most.
    pub fn are_plain(&self) -> bool {
        self.asked.iter().all(|asked| asked.kind.name == non_negative::KIND.name)
    }

    pub fn fixed_factors(&self) -> &BTreeMap<usize, Factor> {
        &self.given
    }

    /// `matched` is `init` with the data's rows. Beside a fixed mode, the others may have new labels, and then start afresh.
    pub fn start_from<Start>(&self, matched: Option<Result<Start>>) -> Result<Option<Start>> {
        if self.given.is_empty() { matched.transpose() } else { Ok(matched.and_then(Result::ok)) }
    }

    /// The modes that must be non-negative.
    pub fn signs(&self) -> Rules {
        let is_signed = |asked: &&Asked| [non_negative::KIND.name, simplex::KIND.name].contains(&asked.kind.name);
        let signed = self.asked.iter().filter(is_signed).map(|asked| asked.mode);
        let rules = signed.fold(self.signs.clone(), |rules, mode| rules.with_non_negative(mode));
        self.given.keys().fold(rules, |rules, &mode| rules.with(mode, Rules::FREE.shared(mode)))
    }

    /// The rules of the search for a start: the signs, and the fixed factors.
    pub fn relaxed(&self) -> Rules {
        self.given.iter().fold(self.signs(), |rules, (&mode, given)| rules.with(mode, fixed::held(given)))
    }
}

impl Earlier<'_> {
    /// Its factor of one mode, with a row for each of the data's labels there.
    fn rows_for(&self, mode: usize, axes: &[Axis]) -> Result<Factor> {
        Axis::check_same_modes(self.axes, axes)?;
        let axis = &axes[mode];
        let places = self.axes[mode].labels.places_of(&axis.labels);
        match places.iter().position(|&place| place == ABSENT) {
            Some(lost) => {
                Err(error!(ShapeMismatch, "the `init` model has no label {}", quoted(&axis.labels.get(lost))))
            }
            None => Ok(self.factors[mode].gather(&places, 0)),
        }
    }
}

/// The keys of a JavaScript object are always text, so a single digit is a position.
pub(crate) fn constrained_mode(key: &str, axes: &[Axis]) -> Result<usize> {
    let position = key.parse().ok().filter(|&position: &usize| key.len() == 1 && position < MAX_ORDER);
    position.map_or_else(|| ModeRef::Name(key.into()), ModeRef::Position).resolve(axes)
}

pub(super) fn kind_of(name: &str) -> Result<&'static Kind> {
    KINDS.iter().find(|kind| kind.name == name).ok_or_else(|| {
        let names: Vec<&str> = KINDS.iter().map(|kind| kind.name).collect();
        error!(InvalidOption, "there is no rule {}; the rules are {}", quoted(name), names.join(", "))
    })
}
