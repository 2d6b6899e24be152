//! Sessions that keep a model current as slices arrive, without keeping the slices.

mod cp;
mod history;
mod online_btd;
mod options;
mod session;
mod spade;

use serde_json::Value;

pub use session::{BatchReport, Session, UnusualSlice};

use crate::decompose::Model;
use crate::fit::{Record, parse_options};
use crate::tensor::Axis;
use crate::{Result, error, quoted};
use cp::CpSession;
use online_btd::BtdSession;
use spade::SpadeSession;

/// A session of the `method` that the options name, for data with these modes. With `init`, it has that model's slices.
pub fn new_session(options: Value, modes: &[Axis], init: Option<&dyn Model>) -> Result<Box<dyn Session>> {
    let method = options["method"].as_str().unwrap_or_default().to_owned();
    let user = format!("`init` of {method}");
    Ok(match &*method {
        "online-cp" | "sambaten" | "octen" => {
            let init = init.map(|model| model.narrow(&user)).transpose()?;
            Box::new(CpSession::new(parse_options(options)?, modes, init)?)
        }
        "spade" => {
            let init = init.map(|model| model.narrow(&user)).transpose()?;
            Box::new(SpadeSession::new(parse_options(options)?, modes, init)?)
        }
        "online-btd" => Box::new(BtdSession::new(parse_options(options)?, modes, init)?),
        _ => return Err(error!(InvalidOption, "there is no streaming method {}", quoted(&method))),
    })
}

/// The session in a record of this kind; none, if no session is of that kind.
pub fn restore_session(kind: &str, record: Record) -> Option<Result<Box<dyn Session>>> {
    Some(match kind {
        CpSession::KIND => CpSession::from_record(record).map(Session::boxed),
        SpadeSession::KIND => SpadeSession::from_record(record).map(Session::boxed),
        BtdSession::KIND => BtdSession::from_record(record).map(Session::boxed),
        _ => return None,
    })
}
