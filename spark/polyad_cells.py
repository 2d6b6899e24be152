"""Runs on the executors. An Arrow column as the kinds, numbers and texts of crates/io/src/table/columns.rs."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

EMPTY, TEXT, NUMBER, INSTANT, NESTED, CLOCK, SINGLE, LITERAL = range(8)
SPANS = {"s": 8, "ms": 9, "us": 10, "ns": 11}


def _text_of(cell: object) -> str:
    """As src/input/cells.ts writes it."""
    if isinstance(cell, bytes):
        text = cell.decode(errors="replace")
        return f"0x{cell.hex()}" if re.search(r"[\x00-\x1f\x7f-\x9f\ufffd]", text) else text
    if isinstance(cell, bool | int | str):
        return str(cell).lower() if isinstance(cell, bool) else str(cell)
    return re.sub(r"(\.\d*[1-9])0+$|\.0+$", r"\1", f"{cell:f}")


def _kind_and_numbers(column: pa.Array) -> tuple[int, pa.Array, list[str]]:
    kind = column.type
    if pa.types.is_floating(kind):
        return NUMBER if kind == pa.float64() else SINGLE, column, []
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        zone = getattr(kind, "tz", None)
        floored = pc.floor_temporal(column, unit="millisecond") if pa.types.is_timestamp(kind) else column
        return INSTANT if zone else CLOCK, floored.cast(pa.timestamp("ms", zone)).cast(pa.int64()), []
    if pa.types.is_time(kind) or pa.types.is_duration(kind):
        return SPANS[kind.unit], column.cast(pa.int32() if pa.types.is_time32(kind) else pa.int64()), []
    if pa.types.is_nested(kind) or pa.types.is_null(kind):
        return NESTED, pa.nulls(len(column), pa.float64()), []
    encoded = column.dictionary_encode()
    is_number = pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    return LITERAL if is_number else TEXT, encoded.indices, [_text_of(cell) for cell in encoded.dictionary.to_pylist()]


def encode(column: pa.Array) -> tuple[bytes, bytes, list[str]]:
    kind, numbers, texts = _kind_and_numbers(column)
    kinds = np.where(column.is_valid().to_numpy(zero_copy_only=False), kind, EMPTY).astype(np.uint8)
    return kinds.tobytes(), numbers.cast(pa.float64(), safe=False).fill_null(0).to_numpy().tobytes(), texts
