//! A table on a Spark cluster. Spark reads and holds it; the columns, labels and bins follow the local reader's rules.

mod driver;
mod executor;
mod message;

use std::ops::Range;

pub use executor::serve;
pub use message::Message;
use polyad_core::fit::{Control, Progress, Stage};
use polyad_core::kernel::Factor;
use polyad_core::parted::{Holder, Parted, Pass};
use polyad_core::tensor::{Axis, Dictionary, Labels};
use polyad_core::{Result, ensure, error};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::assemble::{MAX_BINS, in_order};
use crate::options::{Graph, ReadOptions};
use crate::table::{COMPACT_DATES, Kind, Schema, label_text};
use driver::Driver;
use executor::{pass_request, read_outline};
use message::{blob, numbers};

#[derive(Deserialize)]
pub struct Launch {
    pub python: String,
    pub script: String,
    pub path: String,
    /// The rest, which only the driver reads.
    pub spark: Value,
}

pub struct Cluster {
    driver: Driver,
    /// For each partition and mode, how many rows it touches.
    sizes: Vec<Vec<usize>>,
    pub warnings: Vec<String>,
}

/// What Spark's first passes found.
#[derive(Deserialize)]
struct Survey {
    rows: u64,
    bad: u64,
    fault: Option<String>,
    /// For each mode with labels of its own, those in order of first appearance.
    labels: Vec<Vec<String>>,
    /// The least and the greatest time, in seconds, and whether they were dates.
    times: Option<(f64, f64, bool)>,
    /// Whether the dates were numbers such as 20240305.
    compact: bool,
}

impl Cluster {
    pub fn read(launch: &Launch, options: &ReadOptions, control: &Control) -> Result<Parted<Self>> {
        let mut cluster =
            Self { driver: Driver::start(&launch.python, &launch.script)?, sizes: vec![], warnings: vec![] };
        let (axes, count, wave) = cluster.load(launch, options, control).inspect_err(|_| cluster.close())?;
        let mut outlines = vec![];
        for first in (0..count).step_by(wave) {
            let replies =
                cluster.each(first..count.min(first + wave), |_| Message::of(json!({ "do": "outline" })), control)?;
            outlines.extend(replies.into_iter().map(read_outline).collect::<Result<Vec<_>>>()?);
        }
        cluster.sizes = outlines.iter().map(|outline| outline.rows.iter().map(Vec::len).collect()).collect();
        Parted::new(cluster, axes, outlines, wave)
    }

    /// Stops Spark, and returns once every process has ended.
    pub fn close(&self) {
        self.driver.close();
    }

    /// Returns the axes, the number of partitions, and how many work at once.
    fn load(&mut self, launch: &Launch, options: &ReadOptions, control: &Control) -> Result<(Vec<Axis>, usize, usize)> {
        let ask = |fraction: f64, request: Message| {
            control.report(Progress { stage: Stage::Read, fraction, iteration: 0, relative_error: None });
            self.driver.ask(request, control)
        };
        let names: Vec<String> =
            ask(0.0, Message::of(json!({ "path": launch.path, "spark": launch.spark })))?.field("columns")?;
        let schema = Schema::new(&names, &[], "row", options).map_err(|fault| fault.at(&launch.path))?;
        let labelled = schema.modes.iter().enumerate().filter(|(_, mode)| mode.kind == Kind::Labelled);
        let plan = json!({
            "labelled": labelled.map(|(place, mode)| (mode.column, schema.label_owner(place))).collect::<Vec<_>>(),
            "time": schema.grid.map(|grid| (schema.modes[schema.modes.len() - 1].column, grid.per_second())),
            "hasUnit": options.time_unit.is_some(),
            "value": schema.value,
            "mirror": schema.graph == Some(Graph::Undirected),
        });
        let survey: Survey = ask(0.1, Message::of(plan))?.field("survey")?;
        if let Some(fault) = &survey.fault {
            ensure!(schema.skip_bad_rows, InvalidData, "{fault} (`skipBadRows` drops such rows)");
            self.warnings.push(format!("skipped {} bad rows; one was in {fault}", survey.bad));
        }
        self.warnings.extend(survey.compact.then(|| COMPACT_DATES.into()));
        ensure!(survey.rows > survey.bad, InvalidData, "{}: the data is empty: it has no good rows", launch.path);
        let (axes, numbering) = numbered(&schema, &survey).map_err(|fault| fault.at(&launch.path))?;
        let loaded = ask(0.4, numbering)?;
        Ok((axes, loaded.field("partitions")?, loaded.field("wave")?))
    }

    /// Sends each of these partitions a request of its own.
    fn each(
        &self,
        partitions: Range<usize>,
        request: impl FnMut(usize) -> Message,
        control: &Control,
    ) -> Result<Vec<Message>> {
        let (head, blobs) =
            (json!({ "first": partitions.start }), partitions.map(request).map(|own| own.to_bytes()).collect());
        let replies = self.driver.ask(Message { head, blobs }, control)?.blobs;
        let replies: Result<_> = replies.into_iter().map(|reply| Message::read(&mut &reply[..])?.checked()).collect();
        replies.inspect_err(|_| self.close())
    }
}

/// The axes, and a message that tells Spark each label's index and how to bin the times.
fn numbered(schema: &Schema, survey: &Survey) -> Result<(Vec<Axis>, Message)> {
    let (mut found, mut all, mut numbering) = (survey.labels.iter(), Vec::<Labels>::new(), Message::of(json!({})));
    for (place, mode) in schema.modes.iter().enumerate() {
        all.push(match (mode.kind, schema.grid.zip(survey.times)) {
            _ if schema.label_owner(place) != place => all[0].clone(),
            (Kind::Binned, Some((grid, (least, greatest, dates)))) => {
                let grid = grid.of_dates(dates);
                ensure!(
                    !dates || grid.unit.is_none(),
                    InvalidData,
                    "the times are dates, and `timeUnit` is for numbers"
                );
                if !dates {
                    grid.check_unit(greatest)?;
                }
                let span =
                    grid.number(least).zip(grid.number(greatest)).filter(|(first, last)| last - first < MAX_BINS);
                let (first, last) = span.ok_or_else(|| {
                    error!(
                        LimitExceeded,
                        "the times make more than {MAX_BINS} bins; mend a stray time, or set `bin` or `timeUnit`"
                    )
                })?;
                numbering.head["bins"] = json!({ "first": first, "rule": grid.rule() });
                (first..=last).map(|bin| grid.label(bin)).collect::<Dictionary>().into()
            }
            _ => {
                let mut labels = Dictionary::default();
                let texts = found.next().into_iter().flatten();
                let mut places: [Vec<u32>; 1] = [texts.map(|text| labels.intern(&label_text(text))).collect()];
                let labels = in_order(labels, &mut places);
                numbering.blobs.push(blob(&places[0]));
                labels.into()
            }
        });
    }
    let grid = schema.grid.zip(survey.times).map(|(grid, (_, _, dates))| grid.of_dates(dates));
    let axes = schema.axes(all, grid);
    numbering.head["shape"] = json!(Axis::shape_of(&axes));
    Ok((axes, numbering))
}

impl Holder for Cluster {
    fn passes(
        &self,
        pass: Pass,
        first: usize,
        factors: Vec<Vec<Factor>>,
        control: &Control,
    ) -> Result<Vec<(Factor, f64)>> {
        let request =
            |partition: usize| pass_request(pass, self.sizes[partition][pass.mode], &factors[partition - first]);
        let found = |reply: Message| {
            let sums = Factor::from_row_major(&numbers(&reply.blobs[0]), factors[0][0].columns());
            Ok((sums, reply.field("logs")?))
        };
        self.each(first..first + factors.len(), request, control)?.into_iter().map(found).collect()
    }
}
