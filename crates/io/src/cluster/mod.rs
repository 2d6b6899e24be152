//! A table on a Spark cluster. Spark holds it, and polyad makes passes over its partitions.

mod driver;
mod executor;
mod load;
mod message;
mod piece;

use std::ops::Range;

pub use executor::serve;
pub use message::Message;
use polyad_core::Result;
use polyad_core::fit::Control;
use polyad_core::kernel::Factor;
use polyad_core::parted::{Holder, Parted, Pass};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::Reading;
use driver::Driver;
use executor::{decoded, pass_request, read_outline};
use load::{Loaded, Loader};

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

impl Cluster {
    /// `options` are the reading options, which the executors get too.
    pub fn read(launch: &Launch, options: Value, control: &Control) -> Result<Parted<Self>> {
        let driver = Driver::start(&launch.python, &launch.script)?;
        let loader = Loader { driver: &driver, control, reading: Reading::default() };
        let Loaded { axes, partitions: count, wave, warnings } =
            loader.load(launch, options).inspect_err(|_| driver.close())?;
        let mut cluster = Self { driver, sizes: vec![], warnings };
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

    /// Sends each of these partitions a request of its own.
    fn each(
        &self,
        partitions: Range<usize>,
        request: impl FnMut(usize) -> Message,
        control: &Control,
    ) -> Result<Vec<Message>> {
        let head = json!({ "first": partitions.start });
        let blobs = partitions.map(request).map(|message| message.to_bytes()).collect();
        let replies = self.driver.ask(Message { head, blobs }, control)?.blobs;
        let replies: Result<_> = replies.into_iter().map(|reply| Message::read(&mut &reply[..])?.checked()).collect();
        replies.inspect_err(|_| self.close())
    }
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
            let sums = decoded(&reply.blobs[0], factors[0][0].columns(), pass.unit.is_some());
            Ok((sums, reply.field("logs")?))
        };
        self.each(first..first + factors.len(), request, control)?.into_iter().map(found).collect()
    }
}
