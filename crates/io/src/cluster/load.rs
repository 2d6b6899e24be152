//! From files on a cluster to numbered entries. Spark moves the rows, and the local reader's code says what they mean.

use polyad_core::fit::{Control, Progress, Stage};
use polyad_core::parted::Packing;
use polyad_core::tensor::{Absent, Axis, Dictionary, Labels};
use polyad_core::{Code, Error, Result, ensure, error};
use serde::Deserialize;
use serde_json::{Value, json};

use super::Launch;
use super::driver::Driver;
use super::message::{Message, blob};
use super::piece::{Summary, Task, settle_text};
use crate::assemble::{Arranged, Found, Span, Twins};
use crate::formats::check_options;
use crate::options::{Format, Graph};
use crate::table::parts::{Folder, SAMPLED_PARTS, format_of};
use crate::table::{Conventions, Kind, Mode, Schema, Table};
use crate::{ReadOptions, Reading};

pub struct Loaded {
    pub axes: Vec<Axis>,
    pub partitions: usize,
    /// How many of them work at once.
    pub wave: usize,
    pub warnings: Vec<String>,
}

/// What a pass over all the rows found.
#[derive(Deserialize)]
struct Survey {
    summaries: Vec<Summary>,
    /// For each mode, its labels in order of first appearance, or its bins; and the rows of each.
    labels: Vec<Vec<String>>,
    counts: Vec<Vec<u64>>,
}

pub struct Loader<'a> {
    pub driver: &'a Driver,
    pub control: &'a Control,
    pub reading: Reading,
}

impl Loader<'_> {
    fn ask(&self, fraction: f64, request: Message) -> Result<Message> {
        self.control.report(Progress { stage: Stage::Read, fraction, iteration: 0, relative_error: None });
        self.driver.ask(request, self.control)
    }

    pub fn load(mut self, launch: &Launch, options: Value) -> Result<Loaded> {
        let opening = Message::of(json!({ "path": launch.path, "spark": launch.spark }));
        let files = self.ask(0.0, opening)?.field("files")?;
        let placed = |fault: Error| match fault.code {
            Code::SparkFailed | Code::SparkUnavailable | Code::Cancelled => fault,
            _ => fault.at(&launch.path),
        };
        let (axes, numbering) = self.read(files, options).map_err(placed)?;
        let packed = self.ask(0.4, numbering)?;
        Ok(Loaded {
            axes,
            partitions: packed.field("partitions")?,
            wave: packed.field("wave")?,
            warnings: self.reading.warnings,
        })
    }

    /// The axes, and a message that tells Spark each label's index.
    fn read(&mut self, files: Vec<String>, options: Value) -> Result<(Vec<Axis>, Message)> {
        let mut task = Task { options, names: None, folder_columns: vec![], conventions: Conventions::default() };
        let options = task.options()?;
        ensure!(options.absent == Absent::Zero, InvalidOption, "`absent` does not apply with `spark`");
        let mut folder = Folder::of(files, options.format)?;
        folder.warnings.iter().for_each(|warning| self.reading.warn("folder", warning.clone()));
        let mut table = Table::new(self.settle(&mut folder, &mut task, options)?);
        (task.folder_columns, task.conventions) = (folder.columns, table.conventions);

        let schema = &table.schema;
        let owner = |(place, mode): (usize, &Mode)| (mode.kind == Kind::Labelled).then(|| schema.label_owner(place));
        let layout = json!({
            "parts": folder.parts,
            "used": schema.used_columns(),
            "owners": schema.modes.iter().enumerate().map(owner).collect::<Vec<_>>(),
        });
        let survey = self.survey(&mut task, &layout)?;
        table.conventions = task.conventions;
        self.numbered(&table, survey)
    }

    fn settle(&mut self, folder: &mut Folder, task: &mut Task, mut options: ReadOptions) -> Result<Schema> {
        let first: Vec<&str> = folder.parts.iter().take(SAMPLED_PARTS).map(|part| &*part.name).collect();
        let format = options.format.or(format_of(first[0])).unwrap_or(Format::Table);
        check_options(format, &options)?;
        let is_parquet = format == Format::Parquet;
        let mut sample = self.ask(0.05, Message::of(json!({ "first": first, "isParquet": is_parquet })))?;
        if !is_parquet {
            let bytes = sample.blobs.pop().unwrap_or_default();
            return Ok(settle_text(bytes, folder, &options, &mut self.reading, self.control)?.1);
        }
        options.pushed.numeric = sample.field("numeric")?;
        let names = task.names.insert(sample.field("columns")?);
        Schema::of_pushed(&folder.beside(names), &options, &mut self.reading)
    }

    /// A decimal mark or an order of dates that one piece shows holds for all. Those in doubt are then read again.
    fn survey(&self, task: &mut Task, layout: &Value) -> Result<Survey> {
        loop {
            let request = Message::of(json!({ "task": task, "layout": layout }));
            let mut survey: Survey = self.ask(0.1, request)?.field("survey")?;
            survey.summaries.sort_by_key(|summary| summary.key);
            let before = task.conventions;
            let mut stands = true;
            for Summary { conventions, fault, .. } in &survey.summaries {
                stands &= task.conventions.join(*conventions);
                stands &= fault.as_ref().is_none_or(|fault| fault.code != Code::AmbiguousInput);
            }
            if stands || task.conventions.is_settled_as(&before) {
                let fault = survey.summaries.iter().find_map(|summary| summary.fault.clone());
                return fault.map_or(Ok(survey), Err);
            }
        }
    }

    fn numbered(&mut self, table: &Table, survey: Survey) -> Result<(Vec<Axis>, Message)> {
        let schema = &table.schema;
        let reading = &mut self.reading;
        let mut ends = vec![];
        let mut zeros = 0;
        for summary in survey.summaries {
            reading.add(summary.tally);
            ends.extend(summary.ends);
            zeros += summary.zeros;
        }
        reading.require_rows()?;
        reading.count_zeros(if schema.aggregate.is_none() { zeros } else { 0 });
        table.describe(reading);
        table.conclude(reading);

        let mut all = Vec::<Labels>::new();
        let mut numbering = Message::of(json!({}));
        for (place, (texts, counts)) in survey.labels.into_iter().zip(survey.counts).enumerate() {
            let (labels, places) = if schema.label_owner(place) != place {
                (all[0].clone(), vec![])
            } else if schema.modes[place].kind == Kind::Binned {
                let (labels, first) = binned(table, &ends, &texts, &counts, reading)?;
                numbering.head["firstBin"] = json!(first);
                (labels, vec![])
            } else {
                let found =
                    Found { labels: texts.iter().collect(), counts, follows_from_others: &|| false, is_cut: false };
                let Arranged { labels, places } = found.arranged(schema, place, &mut Twins::default(), reading)?;
                (labels.into(), places.unwrap_or_else(|| (0..texts.len() as u32).collect()))
            };
            all.push(labels);
            numbering.blobs.push(blob(&places));
        }
        let mut axes = schema.axes(all, table.grid());
        axes.iter_mut().for_each(|axis| axis.preparation.transform = schema.transform);
        numbering.head["rows"] = json!(reading.rows);
        numbering.head["mirror"] = json!(schema.graph == Some(Graph::Undirected));
        let packing =
            Packing { shape: Axis::shape_of(&axes), aggregate: schema.aggregate, transform: schema.transform };
        numbering.head["packing"] = json!(packing);
        Ok((axes, numbering))
    }
}

/// The labels of all the bins, and the number of the first. `ends` are those of every piece.
fn binned(
    table: &Table,
    ends: &[(i64, String)],
    bins: &[String],
    counts: &[u64],
    reading: &mut Reading,
) -> Result<(Labels, i64)> {
    let mut span = None;
    let place = |end: u64| ends[end as usize].1.clone();
    (0..).zip(ends).for_each(|(end, (bin, _))| Span::include(&mut span, (*bin, end)));
    let (span, grid) = span.zip(table.grid()).ok_or_else(|| error!(Internal, "rows were found without times"))?;
    span.check(grid, place)?;
    let mut rows_by_bin = vec![0; span.bins() as usize];
    for (bin, &count) in bins.iter().zip(counts) {
        rows_by_bin[(bin.parse().unwrap_or(span.low.0) - span.low.0) as usize] = count;
    }
    span.warn(grid, &rows_by_bin, place, reading);
    Ok((span.positions().map(|bin| grid.label(bin)).collect::<Dictionary>().into(), span.low.0))
}
