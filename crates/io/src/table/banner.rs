//! Logs and graph files that state their own layout.

use polyad_core::time::dates::parse_date;

use super::records::SPACES;
use super::sample::first_rows;
use crate::text::trim;

pub enum Banner {
    /// Zeek's `#fields`, or the `#Fields:` of a W3C log.
    Fields { separator: u8, names: Vec<String> },
    /// So many lines of comments and sizes, and then rows that begin with `a` or `e`.
    Dimacs { lines: usize },
    /// A web server's access log. A space parts the time in this column from its offset.
    AccessLog { time: usize },
}

pub fn names_fields(cell: &str) -> bool {
    matches!(cell, "#fields" | "#Fields:")
}

impl Banner {
    pub fn of(sample: &str) -> Option<Self> {
        Self::fields(sample).or_else(|| Self::dimacs(sample)).or_else(|| Self::access_log(sample))
    }

    fn fields(sample: &str) -> Option<Self> {
        sample.lines().map(trim).take_while(|line| line.starts_with('#')).find_map(|line| {
            let (mark, names) = line.split_once(['\t', ' ']).filter(|(mark, _)| names_fields(mark))?;
            let separator = line.as_bytes()[mark.len()];
            let names = names.split(char::from(separator)).filter(|name| !name.is_empty()).map(String::from).collect();
            Some(Self::Fields { separator, names })
        })
    }

    fn dimacs(sample: &str) -> Option<Self> {
        let is_lead = |line: &&str| matches!(line.split_ascii_whitespace().next(), None | Some("c" | "p"));
        let has_sizes = |line: &str| match line.split_ascii_whitespace().collect::<Vec<_>>()[..] {
            ["p", "edge" | "edges" | "col" | "sp", nodes, edges] => {
                [nodes, edges].iter().all(|size| size.parse::<u64>().is_ok())
            }
            _ => false,
        };
        let lead = sample.lines().take_while(is_lead);
        lead.clone().any(has_sizes).then(|| Self::Dimacs { lines: lead.count() })
    }

    fn access_log(sample: &str) -> Option<Self> {
        let first = sample.lines().next().filter(|line| line.contains("] \""))?;
        let row = first_rows(first, SPACES).pop()?;
        let is_time = |(time, offset): (&str, &str)| {
            time.starts_with('[') && offset.ends_with(']') && parse_date(&format!("{time} {offset}")).is_some()
        };
        row.cells().zip(row.cells().skip(1)).position(is_time).map(|time| Self::AccessLog { time })
    }
}
