"""From rows to numbered entries. polyad's parser runs on the executors, and Spark gathers what it finds."""

import json
from functools import partial

import numpy as np
import polyad_pieces as pieces
import pyarrow.compute as pc
from files import Files
from polyad_message import Head
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql


class Table:
    def __init__(self, files: Files, sample: bytes, layout: Head, library: str) -> None:
        by_name = {part["name"]: (place, part) for place, part in enumerate(layout["parts"])}
        parts = {number: by_name[name] for number, name in files.hashes().items() if name in by_name}
        self.plan = pieces.Plan(library, {}, parts, files.sampled, sample, layout["owners"])
        self.rows, self.context = files.rows(layout["used"]), files.spark.sparkContext
        self.labels: list[list[str]] = []

    def survey(self, task: Head) -> Head:
        """The summaries of the pieces, and each mode's labels in order of first appearance with their rows."""
        self.plan.task = task
        read = partial(pieces.survey, self.context.broadcast(self.plan))
        found = self.rows.mapInArrow(read, "mode int, label string, first long, count long")
        totals = found.groupBy("mode", "label").agg(sql.min("first").alias("first"), sql.sum("count").alias("count"))
        ordered = totals.toArrow().sort_by("first")
        summaries, *modes = (
            ordered.filter(pc.field("mode") == mode) for mode in [pieces.SUMMARIES, *range(len(self.plan.owners))]
        )
        self.labels = [mode["label"].to_pylist() for mode in modes]
        return {
            "summaries": [json.loads(summary) for summary in summaries["label"].to_pylist()],
            "labels": self.labels,
            "counts": [mode["count"].to_pylist() for mode in modes],
        }

    def entries(self, numbering: Head, places: list[bytes], partitions: int) -> DataFrame:
        """An index for each mode and a value, with repeats merged and each cell in one partition."""
        self.plan.task, shape = numbering["task"], numbering["packing"]["shape"]
        indices = [f"i{mode}" for mode in range(len(shape))]
        indices_of = [
            dict(zip(labels, np.frombuffer(blob, np.int32).tolist(), strict=False))
            for labels, blob in zip(self.labels, places, strict=True)
        ]
        read = partial(pieces.entries, self.context.broadcast((self.plan, indices_of, numbering.get("firstBin", 0))))
        rows = self.rows.mapInArrow(read, ", ".join([*(f"{index} int" for index in indices), "value double, key long"]))
        rows = rows.filter(sql.least(*indices) >= 0)
        if numbering["mirror"]:
            ends = sql.array(sql.struct("i0", "i1"), sql.struct(sql.col("i1").alias("i0"), sql.col("i0").alias("i1")))
            rows = rows.select(sql.inline(sql.array_distinct(ends)), *indices[2:], "value", "key")
        # Cut along the longest mode, each partition touches only its share of that mode's rows.
        keys = [indices[shape.index(max(shape))]] if max(shape) >= 64 * partitions else indices
        rows = rows.repartition(partitions, *keys)
        # Fractions are summed in the order of their rows, so that a partition which is made again has the same bits.
        if numbering["hasFractions"] and numbering["aggregate"] in ("sum", "mean"):
            rows = rows.sortWithinPartitions(*indices, "key")
        merged = {"sum": sql.sum("value"), "mean": sql.avg("value"), "max": sql.max("value")}
        value = merged.get(numbering["aggregate"], sql.max_by("value", "key"))
        return rows.groupBy(*indices).agg(value.alias("value"))
