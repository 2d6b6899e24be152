//! Which column becomes what.

use polyad_core::tensor::{Absent, Aggregate, Axis, Labels, MAX_ORDER, Preparation, Transform};
use polyad_core::time::{Calendar, DatePart, Grid};
use polyad_core::{Result, ensure, quoted};

use super::conventions::Conventions;
use super::label_text;
use super::names::{customary_value, find_column, find_mode, listed, suggests_key, suggests_measure};
use crate::Reading;
use crate::options::{Graph, ReadOptions};
use crate::reading::{ColumnUse, Role};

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
    /// For labels that are taken from times.
    pub calendar: Option<Calendar>,
}

impl Mode {
    fn plain(name: String, column: usize, kind: Kind) -> Self {
        Self { name, column, kind, calendar: None }
    }

    pub fn holds_times(&self) -> bool {
        self.kind == Kind::Binned || self.calendar.is_some()
    }

    /// Whether its column is known only by its position.
    pub fn is_unnamed(&self) -> bool {
        self.name == (self.column + 1).to_string()
    }
}

#[derive(Clone, Debug)]
pub struct Schema {
    pub columns: Vec<ColumnUse>,
    pub modes: Vec<Mode>,
    pub value: Option<usize>,
    pub graph: Option<Graph>,
    pub absent: Absent,
    pub aggregate: Option<Aggregate>,
    pub transform: Option<Transform>,
    pub min_count: Option<u64>,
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
    /// Of a folder: what is added to the lines of each part, and its name.
    pub parts: Vec<(u64, String)>,
}

impl Schema {
    /// The `idle` columns, each with its role, are no modes unless they are asked for.
    pub fn new(names: &[String], idle: &[(usize, Role)], unit: &'static str, options: &ReadOptions) -> Result<Self> {
        let named = |(column, name): (usize, &String)| match label_text(name) {
            name if name.is_empty() => (column + 1).to_string(),
            name => name.into_owned(),
        };
        let names: Vec<String> = names.iter().enumerate().map(named).collect();
        let given: Vec<_> =
            options.modes.iter().flatten().map(|name| find_mode(&names, name)).collect::<Result<_>>()?;
        let value = match &options.value {
            Some(name) => Some(find_column(&names, name)?),
            None => customary_value(&names, &given.iter().map(|(column, _)| *column).collect::<Vec<_>>())?,
        };
        let idle_role = |column: usize| idle.iter().find(|idle| idle.0 == column).map(|idle| idle.1);
        let others = (0..names.len()).filter(|&column| Some(column) != value && idle_role(column).is_none());
        let chosen = if options.modes.is_some() { given } else { others.map(|column| (column, None)).collect() };
        let (modes, grid) = modes_of(&names, &chosen, options)?;
        check_modes(&names, &modes, value, options)?;

        let role = |column: usize| match modes.iter().rfind(|mode| mode.column == column) {
            _ if Some(column) == value => Role::Value,
            Some(mode) if mode.holds_times() => Role::Time,
            Some(_) => Role::Mode,
            None => idle_role(column).unwrap_or(Role::Unused),
        };
        let columns =
            (0..).zip(&names).map(|(column, name)| ColumnUse { name: name.clone(), role: role(column) }).collect();
        Ok(Self { modes, columns, grid, takes_all: options.modes.is_none(), unit, value, ..Self::numbered(0, options) })
    }

    /// For a table that the caller decodes.
    pub fn of_pushed(names: &[String], options: &ReadOptions, reading: &mut Reading) -> Result<Self> {
        let schema = Self { parts: options.pushed.parts.clone(), ..Self::new(names, &[], "row", options)? };
        options.pushed.warnings.iter().for_each(|warning| reading.warn(warning, warning.clone()));
        schema.warn_of_unused(|column| options.pushed.numeric.contains(&column), reading);
        Ok(schema)
    }

    /// Where each row counts 1, a column of numbers beside the modes may have been meant as the value.
    pub fn warn_of_unused(&self, is_numeric: impl Fn(usize) -> bool, reading: &mut Reading) {
        if self.value.is_some() || self.transform == Some(Transform::Presence) {
            return;
        }
        let could_be_value = |(column, usage): &(usize, &ColumnUse)| {
            usage.role == Role::Unused && !suggests_key(&usage.name) && is_numeric(*column)
        };
        let unused: Vec<&str> =
            self.columns.iter().enumerate().filter(could_be_value).map(|(_, usage)| &*usage.name).collect();
        if let Some(name) = unused.iter().find(|name| unused.len() == 1 || suggests_measure(name)) {
            let name = quoted(name);
            let warning =
                format!("the column {name} holds numbers but is not used, so each row counts 1; `value` uses it");
            reading.warn("unused", warning);
        }
    }

    /// Where a row stands, for a message.
    pub fn place(&self, line: u64) -> String {
        match self.parts[..self.parts.partition_point(|(offset, _)| *offset < line)].last() {
            Some((offset, name)) => format!("{name}, {} {}", self.unit, line - offset),
            None => format!("{} {line}", self.unit),
        }
    }

    /// Indices in each of `order` columns, and then a value.
    pub fn numbered(order: usize, options: &ReadOptions) -> Self {
        Self {
            columns: vec![],
            modes: (0..order).map(|column| Mode::plain(Axis::default_name(column), column, Kind::Numbered)).collect(),
            value: Some(order),
            graph: options.graph,
            absent: options.absent,
            aggregate: options.aggregate,
            transform: options.transform,
            min_count: options.min_count,
            grid: None,
            has_zone: options.time_zone.is_some(),
            stated: Conventions::stated(options),
            remembered: Conventions::remembered(options.remembered),
            separator: None,
            skip_bad_rows: options.skip_bad_rows,
            as_events: options.as_events,
            takes_all: true,
            unit: "line",
            parts: vec![],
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
            undirected: self.graph == Some(Graph::Undirected) && number < 2,
            grid: grid.filter(|_| mode.kind == Kind::Binned),
            calendar: mode.calendar,
            preparation: Preparation { aggregate: self.aggregate, ..Preparation::default() },
            ..Axis::new(&mode.name, labels)
        };
        self.modes.iter().zip(labels).enumerate().map(axis).collect()
    }

    /// Each once, in order of first use.
    pub fn used_columns(&self) -> Vec<usize> {
        let all: Vec<usize> = self.modes.iter().map(|mode| mode.column).chain(self.value).collect();
        (0..all.len()).filter(|&place| !all[..place].contains(&all[place])).map(|place| all[place]).collect()
    }
}

/// With the grid of the last. `time:date` in that place is a bin of a day, so it keeps empty days and can be forecast.
fn modes_of(
    names: &[String],
    chosen: &[(usize, Option<DatePart>)],
    options: &ReadOptions,
) -> Result<(Vec<Mode>, Option<Grid>)> {
    let unit = options.time_unit;
    let zone = options.time_zone.as_deref();
    let days = Grid::new("1d", unit, zone.or(Some("UTC")))?;
    let mode_of = |&(column, part): &(usize, Option<DatePart>)| Mode {
        name: part.map_or_else(|| names[column].clone(), |part| format!("{}:{}", names[column], part.name())),
        column,
        kind: Kind::Labelled,
        calendar: part.map(|part| Calendar { part, days }),
    };
    let mut modes: Vec<Mode> = chosen.iter().map(mode_of).collect();
    let mut grid = options.bin.as_deref().map(|width| Grid::new(width, unit, zone)).transpose()?;
    let Some(last) = modes.last_mut() else { return Ok((modes, grid)) };
    if let Some(Calendar { part, .. }) = last.calendar {
        ensure!(
            grid.is_none_or(|grid| part == DatePart::Date && grid.step == days.step),
            InvalidOption,
            "`bin` cuts the last mode, and {} is cut already; end `modes` with {}, or leave `bin` out",
            quoted(&last.name),
            quoted(&names[last.column])
        );
        grid = (part == DatePart::Date).then_some(days);
    }
    if grid.is_some() {
        (last.kind, last.calendar) = (Kind::Binned, None);
    }
    Ok((modes, grid))
}

fn check_modes(names: &[String], modes: &[Mode], value: Option<usize>, options: &ReadOptions) -> Result<()> {
    let order = modes.len();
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
    for (place, mode) in modes.iter().enumerate() {
        let name = quoted(&mode.name);
        let twin = modes[..place].iter().find(|earlier| earlier.name == mode.name);
        let is_reused = twin.is_some_and(|twin| twin.column == mode.column) || Some(mode.column) == value;
        ensure!(!is_reused, InvalidOption, "the column {name} is used twice");
        ensure!(
            twin.is_none(),
            AmbiguousInput,
            "two columns are named {name}; rename one, or leave it out with `modes`"
        );
        ensure!(
            mode.calendar.is_none() || !options.as_events,
            InvalidOption,
            "a monitor takes no mode such as {name}; its `period` follows the hours and the weekdays"
        );
        ensure!(
            !mode.holds_times() || place >= 2 || options.graph.is_none(),
            InvalidOption,
            "`graph` and `bin` together need three modes: two of nodes, and time"
        );
    }
    options.check_time_options(modes.iter().any(Mode::holds_times))?;
    ensure!(
        value.is_some() || options.absent == Absent::Zero,
        InvalidOption,
        "`absent` missing needs values, and `value` must say which of {} has them",
        listed(names)
    );
    Ok(())
}
