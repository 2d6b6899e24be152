#!/usr/bin/env bash
# Fuzzes one parser with libFuzzer, on stable Rust. Usage: scripts/fuzz.sh PARSER FOLDER_OF_SAMPLES [SECONDS]
set -euo pipefail
host=$(rustc -vV | sed -n 's/^host: //p')
coverage=(level=4 inline-8bit-counters pc-table trace-compares)
RUSTFLAGS="--cfg fuzzing -Cpasses=sancov-module ${coverage[*]/#/-Cllvm-args=-sanitizer-coverage-}" \
  cargo build --package polyad-fuzz --target "$host" --target-dir target/fuzz
POLYAD_FUZZ=$1 "target/fuzz/$host/debug/polyad-fuzz" "$2" \
  -max_total_time="${3:-300}" -timeout=5 -rss_limit_mb=1000 -max_len=8192 -artifact_prefix="target/fuzz/$1-"
