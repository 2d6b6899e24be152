"""Runs on the executors. It sorts entries into parcels, so that Spark shuffles a few long rows and not each entry."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

SCHEMA = "address int, key long, cells binary"
#: The most entries in a parcel, which the JVM holds whole.
PARCEL = 1 << 18
#: Odd, and near 2^32 over the golden ratio, so that its multiples scatter neighbouring indices.
SCATTER = np.uint32(0x9E3779B1)

Indices = NDArray[np.int32]


@dataclass
class Placing:
    #: For each mode, the one whose labels it has; None for bins.
    owners: list[int | None]
    #: For each mode, the index of each label. One that was left out has -1.
    indices_of: list[dict[str, int]]
    first_bin: int
    #: Whether each edge also goes the other way.
    mirror: bool
    #: The modes whose indices choose an entry's partition.
    cut_modes: list[int]
    #: For each partition, a number that Spark sends there.
    addresses: list[int]


def _mirrored(columns: list[Indices], values: NDArray[np.float64]) -> tuple[list[Indices], NDArray[np.float64]]:
    """Each edge and then its reverse, so that repeats stay in the order of their rows. A loop has no reverse."""
    sources, targets, *others = columns
    copies = np.where(sources == targets, 1, 2)
    is_reverse = np.ones(copies.sum(), bool)
    is_reverse[np.cumsum(copies) - copies] = False
    sources, targets = sources.repeat(copies), targets.repeat(copies)
    ends = [np.where(is_reverse, targets, sources), np.where(is_reverse, sources, targets)]
    return [*ends, *(column.repeat(copies) for column in others)], values.repeat(copies)


def _partitions_of(placing: Placing, columns: list[Indices]) -> NDArray[np.uint32]:
    mixed = np.zeros(len(columns[0]), np.uint32)
    for mode in placing.cut_modes:
        mixed = (mixed + columns[mode].view(np.uint32)) * SCATTER
    # The high bits are the best mixed. In 16 bits or fewer, numpy sorts by radix.
    count = len(placing.addresses)
    return (mixed.astype(np.uint64) * np.uint64(count) >> np.uint64(32)).astype(np.min_scalar_type(count))


def parcels(
    placing: Placing, columns: list[Indices], values: NDArray[np.float64], key: int
) -> Iterator[pa.RecordBatch]:
    """A parcel holds each column and then the values. Keys rise from `key` in the order of the rows."""
    is_kept = np.minimum.reduce(columns) >= 0
    if not is_kept.all():
        columns, values = [column[is_kept] for column in columns], values[is_kept]
    if placing.mirror:
        columns, values = _mirrored(columns, values)
    partitions = _partitions_of(placing, columns)
    ends = np.cumsum(np.bincount(partitions, minlength=len(placing.addresses)))
    for address, rows in zip(
        placing.addresses, np.split(np.argsort(partitions, kind="stable"), ends[:-1]), strict=True
    ):
        for number, first in enumerate(range(0, len(rows), PARCEL)):
            chosen = rows[first : first + PARCEL]
            cells = b"".join([*(column[chosen].tobytes() for column in columns), values[chosen].tobytes()])
            yield pa.record_batch({"address": pa.array([address], pa.int32()), "key": [key + number], "cells": [cells]})


def opened(cells: bytes, order: int) -> list[memoryview]:
    """A parcel's columns, and then its values."""
    whole, column_bytes = memoryview(cells), len(cells) // (order + 2)
    columns = [whole[mode * column_bytes :][:column_bytes] for mode in range(order)]
    return [*columns, whole[order * column_bytes :]]
