//! The Python process that drives Spark. It ends, with all that it started, when its input closes.

use std::fmt::Display;
use std::io::{BufReader, BufWriter};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use polyad_core::fit::Control;
use polyad_core::{Result, error, quoted};

use super::message::Message;

const POLL: Duration = Duration::from_millis(50);
const VERSION_CHECK: &str = "import sys; sys.exit(sys.version_info < (3, 10))";

/// Threads of its own do the reading and writing, so that a wait can be cancelled.
struct Link {
    child: Child,
    requests: Sender<Message>,
    replies: Receiver<Message>,
}

pub struct Driver(Mutex<Option<Link>>);

impl Driver {
    pub fn start(python: &str, script: &str) -> Result<Self> {
        let unavailable = |reason: &dyn Display| {
            error!(
                SparkUnavailable,
                "`spark` needs Python 3.10 or later, and {} {reason}; PYSPARK_DRIVER_PYTHON, or else PYSPARK_PYTHON, names it",
                quoted(python)
            )
        };
        let spawn = |words: [&str; 2]| {
            let mut command = Command::new(python);
            command.args(words).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
            command.spawn().map_err(|fault| unavailable(&format!("did not start ({fault})")))
        };
        // An older Python could not even parse the driver, and so could not say why.
        if !spawn(["-c", VERSION_CHECK])?.wait().is_ok_and(|status| status.success()) {
            return Err(unavailable(&"is not that"));
        }
        let mut child = spawn(["-B", script])?;
        let mut input = BufWriter::new(child.stdin.take().expect("it is piped"));
        let mut output = BufReader::new(child.stdout.take().expect("it is piped"));
        let (requests, to_write) = channel::<Message>();
        let (read, replies) = channel();
        std::thread::spawn(move || to_write.iter().try_for_each(|request| request.write(&mut input)));
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut output).ok()).try_for_each(|reply| read.send(reply))
        });
        Ok(Self(Mutex::new(Some(Link { child, requests, replies }))))
    }

    /// A fault or a cancellation stops Spark, since a reply may be half made.
    pub fn ask(&self, request: Message, control: &Control) -> Result<Message> {
        let mut link = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let open = link.as_ref().ok_or_else(|| error!(Disposed, "the tensor's Spark application has stopped"))?;
        open.ask(request, control).inspect_err(|_| link.take().into_iter().for_each(Link::close))
    }

    /// Returns once every process has ended.
    pub fn close(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take().into_iter().for_each(Link::close);
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        // The collector calls this on JavaScript's thread, which must not wait.
        if let Some(link) = self.0.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            std::thread::spawn(|| link.close());
        }
    }
}

impl Link {
    fn ask(&self, request: Message, control: &Control) -> Result<Message> {
        // A driver that has ended may still have said why.
        self.requests.send(request).ok();
        loop {
            control.check()?;
            match self.replies.recv_timeout(POLL) {
                Ok(reply) => return reply.checked(),
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(error!(
                        SparkFailed,
                        "Spark's driver ended without a word; set POLYAD_SPARK_LOG to a file for its log"
                    ));
                }
            }
        }
    }

    fn close(mut self) {
        drop(self.requests);
        self.child.wait().ok();
    }
}
