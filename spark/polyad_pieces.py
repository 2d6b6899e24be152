"""Runs on the executors. It cuts rows into pieces for polyad's parser, and gives Spark what that finds."""

import json
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import polyad_cells as cells
import polyad_executor as executor
import polyad_placing as placing
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from polyad_message import Head
from pyspark import Broadcast

PIECE_BYTES = 16 << 20
#: Of Parquet. Each piece names its labels afresh, so long pieces save much work.
PIECE_ROWS = 1_000_000
#: A row's key is its part's place times this, plus a number that rises through the part.
PART_KEYS = 1 << 40
#: In a survey, the mode of the rows that hold each piece's summary.
SUMMARIES = -1
#: And of those that hold the piece itself, so that no row is parsed twice.
PIECES = -2
SURVEY_SCHEMA = "mode int, label string, first long, count long, piece binary"


@dataclass
class Plan:
    library: str
    task: Head
    #: By a file's number: its place among the parts, and the part.
    parts: dict[int, tuple[int, Head]]
    sampled: str
    sample: bytes
    #: For each mode, the one whose labels it has; None for bins.
    owners: list[int | None]


@dataclass
class Piece:
    summary: Head
    labels: list[list[str]]
    indices: list[NDArray[np.uint32]]
    values: NDArray[np.float64]


def _runs(batches: Iterable[pa.RecordBatch], step: int) -> Iterator[tuple[tuple[int, int], pa.RecordBatch]]:
    """Rows of one file whose places rise by `step`, with that file and the first place."""
    for batch in filter(len, batches):
        files, places = batch[0].to_numpy(), batch[1].to_numpy()
        cuts = np.flatnonzero((np.diff(files) != 0) | (np.diff(places) != step)) + 1
        for start, end in pairwise([0, *cuts, len(batch)]):
            yield (int(files[start]), int(places[start])), batch.slice(start, end - start)


def _tables(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[int, int, pa.Table]]:
    """Long runs of one Parquet file's rows, with that file and the first row's number."""
    held: list[pa.RecordBatch] = []
    file, start, end = 0, 0, 0
    for place, run in _runs(batches, 1):
        if held and (place != (file, end) or end - start >= PIECE_ROWS):
            yield file, start, pa.Table.from_batches(held)
            held = []
        if not held:
            file, start = place
        held.append(run)
        end = place[1] + len(run)
    if held:
        yield file, start, pa.Table.from_batches(held)


def _texts(runs: Iterable[pa.RecordBatch]) -> Iterator[bytearray]:
    """A long block is cut where no quote is open, if that comes soon."""
    text = bytearray()
    for run in runs:
        text += pc.binary_join(pa.ListArray.from_arrays([0, len(run)], run[2]), b"")[0].as_buffer()
        if len(text) > PIECE_BYTES and (text.count(b'"') % 2 == 0 or len(text) > 4 * PIECE_BYTES):
            yield text
            text = bytearray()
    yield text


def _column_requests(plan: Plan, batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Head, list[bytes]]]:
    for file, start, table in _tables(batches):
        if file not in plan.parts:
            continue
        place, part = plan.parts[file]
        encoded = [cells.encode(column.combine_chunks()) for column in table.columns[2:]]
        # Each row may have two labels of one mode.
        head = {"key": place * PART_KEYS + 2 * start, "rows": len(table), "texts": [column[2] for column in encoded]}
        yield {**head, "part": _named(part, "row", start)}, [blob for column in encoded for blob in column[:2]]


def _text_requests(plan: Plan, batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[Head, list[bytes]]]:
    for (file, start), group in groupby(_runs(batches, 0), key=lambda run: run[0]):
        if file not in plan.parts:
            continue
        place, part = plan.parts[file]
        for text in _texts(run for _, run in group):
            opening = "within" if start > 0 else "sample" if part["name"] == plan.sampled else "other"
            head = {"key": place * PART_KEYS + start, "opening": opening, "part": _named(part, "byte", start)}
            yield head, [plan.sample, bytes(text)]
            start += len(text)


def _named(part: Head, unit: str, start: int) -> Head:
    return {**part, "name": f"{part['name']} after {unit} {start}"} if start > 0 else part


def _pieces(plan: Plan, batches: Iterable[pa.RecordBatch]) -> Iterator[Piece]:
    requests = _text_requests if plan.task["names"] is None else _column_requests
    for head, blobs in requests(plan, batches):
        reply, (*indices, values) = executor.ask(plan.library, "", {"do": "parse", "task": plan.task, **head}, blobs)
        columns = [np.frombuffer(column, np.uint32) for column in indices]
        yield Piece(reply["summary"], reply["labels"], columns, np.frombuffer(values))


def _found(mode: int, labels: list[str], counts: Iterable[int], key: int, piece: bytes | None = None) -> pa.RecordBatch:
    return pa.record_batch(
        {
            "mode": pa.array([mode] * len(labels), pa.int32()),
            "label": pa.array(labels, pa.string()),
            "first": key + np.arange(len(labels)),
            "count": pa.array(counts, pa.int64()),
            "piece": pa.repeat(pa.scalar(piece, pa.binary()), len(labels)),
        }
    )


def survey(shared: "Broadcast[Plan]", batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Each piece and its summary; and its labels and bins, each with a key for its first appearance and its rows."""
    plan = shared.value
    for piece in _pieces(plan, batches):
        key = piece.summary["key"]
        yield _found(PIECES, [""], [1], key, pickle.dumps(piece))
        yield _found(SUMMARIES, [json.dumps(piece.summary)], [1], key)
        for mode, owner in enumerate(plan.owners if len(piece.values) else []):
            if owner is not None:
                labels = piece.labels[owner]
                yield _found(owner, labels, np.bincount(piece.indices[mode], minlength=len(labels)), key)
                continue
            counts = np.bincount(piece.indices[mode])
            (least, _), filled = piece.summary["ends"][0], np.flatnonzero(counts)
            yield _found(mode, [str(least + int(bin)) for bin in filled], counts[filled], key)


def parcels(shared: "Broadcast[placing.Placing]", batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """A survey's pieces as numbered entries, in a parcel for each partition."""
    places = shared.value
    for stored in (cell for batch in batches for cell in batch[0]):
        piece: Piece = pickle.loads(stored.as_buffer())
        if not len(piece.values):
            continue
        columns = []
        for indices, owner in zip(piece.indices, places.owners, strict=True):
            if owner is None:
                columns.append(indices.astype(np.int32) + np.int32(piece.summary["ends"][0][0] - places.first_bin))
            else:
                index_of = places.indices_of[owner]
                columns.append(np.array([index_of[label] for label in piece.labels[owner]], np.int32)[indices])
        yield from placing.parcels(places, columns, piece.values, piece.summary["key"])
