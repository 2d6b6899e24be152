//! Feeds arbitrary bytes to the parser that `POLYAD_FUZZ` names. docs/architecture.md says how to run it.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;

use polyad_core::fit::Control;
use polyad_io::{Batching, Opened, Reader, Stored};
use serde_json::json;

static PARSER: LazyLock<String> = LazyLock::new(|| {
    _ = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global();
    std::env::var("POLYAD_FUZZ").expect("POLYAD_FUZZ is a format, or detect, times, prepared, folder or archive")
});

fn saved(name: &str, bytes: &[u8]) -> PathBuf {
    let path = std::env::temp_dir().join(format!("polyad-fuzz-{}{name}", std::process::id()));
    std::fs::write(&path, bytes).expect("the temporary folder is writable");
    path
}

/// Two parts, cut at the first `@`, each in a subfolder that states a column.
fn saved_in_parts(bytes: &[u8]) -> PathBuf {
    let mut parts = bytes.splitn(2, |&byte| byte == b'@');
    let root = std::env::temp_dir().join(format!("polyad-fuzz-{}-parts", std::process::id()));
    for value in ["1", "a%20b"] {
        std::fs::create_dir_all(root.join(format!("k={value}"))).expect("the temporary folder is writable");
        saved(&format!("-parts/k={value}/part"), parts.next().unwrap_or(bytes));
    }
    root
}

/// Mends the checksum, so that the fuzzer gets past it.
fn load_archive(bytes: &[u8], control: &Control) {
    let body = &bytes[..bytes.len().saturating_sub(8)];
    let stored = Stored::Bytes([body, format!("{:08x}", crc32fast::hash(body)).as_bytes()].concat());
    _ = polyad_io::load_model(&stored, control);
    _ = polyad_io::load_session(&stored, control);
    _ = polyad_io::load_monitor(&stored, control);
}

/// The input's length picks the options, so that any sample file is a seed as it stands.
fn read(parser: &str, bytes: &[u8], control: &Control) -> polyad_core::Result<()> {
    let choice = |divisor: usize, choices: usize| bytes.len() / divisor % choices;
    let mut options = json!({ "skipBadRows": choice(1, 2) == 1 });
    match parser {
        "detect" | "npy" => {}
        "times" => {
            options["bin"] = json!(["30s", "1d", "2w", "1mo", "7y"][choice(2, 5)]);
            options["timeUnit"] = json!([None, None, Some("ms"), Some("spreadsheet")][choice(13, 4)]);
        }
        "prepared" => {
            options["modes"] = json!(["1", "2", "3:hour", (["3:date", "3:weekday", "3:month"][choice(2, 3)])]);
            options["timeZone"] = json!([None, Some("America/St_Johns")][choice(13, 2)]);
            options["aggregate"] = json!(["sum", "mean", "max", "last"][choice(5, 4)]);
            options["transform"] = json!([None, Some("presence"), Some("log1p")][choice(17, 3)]);
            options["minCount"] = json!([None, Some(2)][choice(19, 2)]);
        }
        "folder" => {}
        format => options["format"] = json!(format),
    }
    if parser != "npy" {
        options["graph"] = json!([None, Some("directed"), Some("undirected")][choice(7, 3)]);
    }
    if parser == "multiplex" {
        saved("_nodes.txt", bytes.split(|&byte| byte == b'@').nth(1).unwrap_or(b"id name\n1 a\n2 b\n"));
    }
    let batching =
        (choice(3, 2) == 1).then_some(Batching { first: 2, slices: 3, sort: choice(11, 4) == 0, held: None });
    let options = serde_json::from_value(options).expect("these options are valid");
    let path = match parser {
        "multiplex" => saved(".edges", bytes.split(|&byte| byte == b'@').next().unwrap_or_default()),
        "folder" => saved_in_parts(bytes),
        _ => saved("", bytes),
    };
    if let Opened::Reader(mut reader) = Reader::open(&path, options, batching, control)? {
        for _ in 0..50 {
            let Some(tensor) = reader.next(control)? else { break };
            assert!(tensor.data().norm2().is_finite() && polyad_io::inspect(&tensor).density <= 1.0);
        }
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let control = Control::new(5e8, 0.0);
    match PARSER.as_str() {
        "archive" => load_archive(bytes, &control),
        parser => _ = read(parser, bytes, &control),
    }
});
