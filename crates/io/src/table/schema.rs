//! Which column becomes what.

use polyad_core::tensor::{Absent, Axis, Labels, MAX_ORDER};
use polyad_core::time::Grid;
use polyad_core::{Result, ensure, error, quoted};

use super::conventions::Conventions;
use super::label_text;
use crate::options::{Graph, ReadOptions};
use crate::reading::{ColumnUse, Role};

const VALUE_NAMES: [&str; 3] = ["weight", "value", "count"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Labelled,
    /// The cells are the indices themselves.
    Numbered,
    /// Times, which only the last mode can be.
    Binned,
}

#[derive(Clone, Debug)]
pub struct Mode {
    pub name: String,
    pub column: usize,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub struct Schema {
    pub columns: Vec<ColumnUse>,
    pub modes: Vec<Mode>,
    pub value: Option<usize>,
    pub graph: Option<Graph>,
    pub absent: Absent,
    pub grid: Option<Grid>,
    /// Whether the caller named a zone, even UTC.
    pub has_zone: bool,
    pub stated: Conventions,
    pub remembered: Conventions,
    pub separator: Option<char>,
    pub skip_bad_rows: bool,
    /// See [`ReadOptions::as_events`].
    pub as_events: bool,
    /// Whether every column counts, so that one more in a later record is a fault.
    pub takes_all: bool,
    /// What a message calls the place of a row: a line, or a row.
    pub unit: &'static str,
}

fn folded(name: &str) -> String {
    label_text(name).to_lowercase()
}

impl Schema {
    /// Whether a cell is a column's name by custom, or by the caller's word.
    pub fn is_column_name(cell: &str, options: &ReadOptions) -> bool {
        let given = options.modes.iter().flatten().chain(&options.value).map(|name| folded(name));
        VALUE_NAMES.contains(&&*folded(cell)) || given.into_iter().any(|name| name == folded(cell))
    }

    pub fn column_of(names: &[String], wanted: &str) -> Result<usize> {
        find(names, wanted)
    }

    /// The `idle` columns, each with its role, are no modes unless they are asked for.
    pub fn new(names: &[String], idle: &[(usize, Role)], unit: &'static str, options: &ReadOptions) -> Result<Self> {
        let named = |(column, name): (usize, &String)| match label_text(name) {
            name if name.is_empty() => (column + 1).to_string(),
            name => name.into_owned(),
        };
        let names: Vec<String> = names.iter().enumerate().map(named).collect();
        let given: Option<Vec<usize>> =
            options.modes.as_ref().map(|modes| modes.iter().map(|name| find(&names, name)).collect()).transpose()?;
        let value = match &options.value {
            Some(name) => Some(find(&names, name)?),
            None => customary_value(&names, given.as_deref().unwrap_or_default())?,
        };
        let idle_role = |column: usize| idle.iter().find(|idle| idle.0 == column).map(|idle| idle.1);
        let is_mode = |&column: &usize| Some(column) != value && idle_role(column).is_none();
        let columns = given.unwrap_or_else(|| (0..names.len()).filter(is_mode).collect());
        check_modes(&names, &columns, value, options)?;

        let grid = options
            .bin
            .as_deref()
            .map(|width| Grid::new(width, options.time_unit, options.time_zone.as_deref()))
            .transpose()?;
        let kind = |column: usize| {
            if grid.is_some() && columns.last() == Some(&column) { Kind::Binned } else { Kind::Labelled }
        };
        let role = |column: usize| match column {
            _ if Some(column) == value => Role::Value,
            _ if kind(column) == Kind::Binned => Role::Time,
            _ if columns.contains(&column) => Role::Mode,
            _ => idle_role(column).unwrap_or(Role::Unused),
        };
        Ok(Self {
            modes: columns
                .iter()
                .map(|&column| Mode { name: names[column].clone(), column, kind: kind(column) })
                .collect(),
            columns: names
                .iter()
                .enumerate()
                .map(|(column, name)| ColumnUse { name: name.clone(), role: role(column) })
                .collect(),
            grid,
            takes_all: options.modes.is_none(),
            unit,
            value,
            ..Self::numbered(0, options)
        })
    }

    /// Indices in each of `order` columns, and then a value.
    pub fn numbered(order: usize, options: &ReadOptions) -> Self {
        Self {
            columns: vec![],
            modes: (0..order)
                .map(|column| Mode { name: Axis::default_name(column), column, kind: Kind::Numbered })
                .collect(),
            value: Some(order),
            graph: options.graph,
            absent: options.absent,
            grid: None,
            has_zone: options.time_zone.is_some(),
            stated: Conventions::stated(options),
            remembered: Conventions::remembered(options.remembered),
            separator: None,
            skip_bad_rows: options.skip_bad_rows,
            as_events: options.as_events,
            takes_all: true,
            unit: "line",
        }
    }

    pub fn last_kind(&self) -> Kind {
        self.modes[self.modes.len() - 1].kind
    }

    /// The mode whose labels this one shares: in a graph, the first two are one set of nodes.
    pub fn label_owner(&self, mode: usize) -> usize {
        if self.graph.is_some() && mode == 1 { 0 } else { mode }
    }

    /// The modes that have the labels of `owner`, itself first.
    pub fn sharing_labels(&self, owner: usize) -> std::ops::Range<usize> {
        owner..owner + 1 + usize::from(self.label_owner(owner + 1) == owner)
    }

    /// `grid` is that of the last mode.
    pub fn axes(&self, labels: Vec<Labels>, grid: Option<Grid>) -> Vec<Axis> {
        let axis = |(number, (mode, labels)): (usize, (&Mode, Labels))| Axis {
            nodes: self.graph.is_some() && number < 2,
            grid: grid.filter(|_| mode.kind == Kind::Binned),
            ..Axis::new(&mode.name, labels)
        };
        self.modes.iter().zip(labels).enumerate().map(axis).collect()
    }

    pub fn used_columns(&self) -> Vec<usize> {
        self.modes.iter().map(|mode| mode.column).chain(self.value).collect()
    }
}

fn listed(names: &[String]) -> String {
    let shown: Vec<String> = names.iter().take(20).map(|name| quoted(name)).collect();
    shown.join(", ") + if names.len() > 20 { ", …" } else { "" }
}

/// By exact name, then in any letter case, then by position from 1.
fn find(names: &[String], wanted: &str) -> Result<usize> {
    let matching =
        |same: &dyn Fn(&str) -> bool| (0..names.len()).filter(|&column| same(&names[column])).collect::<Vec<_>>();
    let exact = matching(&|name| name == label_text(wanted));
    let found = if exact.is_empty() { matching(&|name| folded(name) == folded(wanted)) } else { exact };
    ensure!(
        found.len() < 2,
        AmbiguousInput,
        "{} columns are named {}; give its position, from 1",
        found.len(),
        quoted(wanted)
    );
    let position = wanted.trim().parse::<usize>().ok().filter(|position| (1..=names.len()).contains(position));
    let column = found.first().copied().or(position.map(|position| position - 1));
    column.ok_or_else(|| {
        error!(UnknownColumn, "there is no column {}; the columns are {}", quoted(wanted), listed(names))
    })
}

fn customary_value(names: &[String], modes: &[usize]) -> Result<Option<usize>> {
    let is_value = |column: &usize| !modes.contains(column) && VALUE_NAMES.contains(&&*folded(&names[*column]));
    match (0..names.len()).filter(is_value).collect::<Vec<_>>()[..] {
        [a, b, ..] => Err(error!(
            AmbiguousInput,
            "both {} and {} could hold the values; `value` says which",
            quoted(&names[a]),
            quoted(&names[b])
        )),
        ref only => Ok(only.first().copied()),
    }
}

fn check_modes(names: &[String], columns: &[usize], value: Option<usize>, options: &ReadOptions) -> Result<()> {
    let order = columns.len();
    ensure!(order >= 2 || options.modes.is_none(), InvalidOption, "`modes` must name at least 2 columns");
    ensure!(
        order >= 2,
        InvalidData,
        "a tensor needs 2 columns or more beside the value, and the columns are {}",
        listed(names)
    );
    ensure!(
        order <= MAX_ORDER,
        LimitExceeded,
        "{order} columns would be modes, past the limit of {MAX_ORDER}; `modes` picks some of {}",
        listed(names)
    );
    for (mode, &column) in columns.iter().enumerate() {
        let name = quoted(&names[column]);
        ensure!(
            !columns[..mode].contains(&column) && Some(column) != value,
            InvalidOption,
            "the column {name} is used twice"
        );
        let twin = columns[..mode].iter().any(|&earlier| names[earlier] == names[column]);
        ensure!(!twin, AmbiguousInput, "two columns are named {name}; rename one, or leave it out with `modes`");
    }
    ensure!(
        value.is_some() || options.absent == Absent::Zero,
        InvalidOption,
        "`absent` missing needs values, and `value` must say which of {} has them",
        listed(names)
    );
    ensure!(
        order > 2 || options.graph.is_none() || options.bin.is_none(),
        InvalidOption,
        "`graph` and `bin` together need three modes: two of nodes, and time"
    );
    Ok(())
}
