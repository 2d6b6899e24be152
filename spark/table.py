"""From rows to numbered entries. polyad's parser runs on the executors, and Spark gathers what it finds."""

import json
from functools import partial

import numpy as np
import polyad_pieces as pieces
import polyad_placing as placing
import pyarrow as pa
import pyarrow.compute as pc
from files import Files
from polyad_message import Head
from pyspark import StorageLevel
from pyspark.sql import DataFrame
from pyspark.sql import functions as sql


class Table:
    def __init__(self, files: Files, sample: bytes, layout: Head, library: str) -> None:
        by_name = {part["name"]: (place, part) for place, part in enumerate(layout["parts"])}
        parts = {number: by_name[name] for number, name in files.hashes().items() if name in by_name}
        self.plan = pieces.Plan(library, {}, parts, files.sampled, sample, layout["owners"])
        self.rows, self.context = files.rows(layout["used"]), files.spark.sparkContext
        self.labels: list[list[str]] = []
        self.surveyed: DataFrame | None = None

    def survey(self, task: Head) -> Head:
        """The summaries of the pieces, and each mode's labels in order of first appearance with their rows."""
        self.plan.task = task
        read = partial(pieces.survey, self.context.broadcast(self.plan))
        self.forget_pieces()
        self.surveyed = self.rows.mapInArrow(read, pieces.SURVEY_SCHEMA).persist(StorageLevel.DISK_ONLY)
        found = self.surveyed.filter(sql.col("mode") != pieces.PIECES)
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

    def parcels(self, numbering: Head, places: list[bytes], partitions: int) -> DataFrame:
        """The entries, with each cell's in one partition. They keep the order of their rows, so that repeats are merged
        as on one machine, and a partition which is made again has the same bits."""
        assert self.surveyed is not None
        shape = numbering["packing"]["shape"]
        indices_of = [
            dict(zip(labels, np.frombuffer(blob, np.int32).tolist(), strict=False))
            for labels, blob in zip(self.labels, places, strict=True)
        ]
        # Cut along the longest mode, each partition touches only its share of that mode's rows.
        cut_modes = [shape.index(max(shape))] if max(shape) >= 64 * partitions else list(range(len(shape)))
        addresses = self._addresses(partitions)
        first_bin, mirror = numbering.get("firstBin", 0), numbering["mirror"]
        placement = placing.Placing(self.plan.owners, indices_of, first_bin, mirror, cut_modes, addresses)
        stored = self.surveyed.filter(sql.col("mode") == pieces.PIECES).select("piece")
        rows = stored.mapInArrow(partial(pieces.parcels, self.context.broadcast(placement)), placing.SCHEMA)
        return rows.repartition(partitions, "address").sortWithinPartitions("key").select("cells")

    def forget_pieces(self) -> None:
        if self.surveyed is not None:
            self.surveyed.unpersist()

    def _addresses(self, partitions: int) -> list[int]:
        """Spark chooses a row's partition by its hash, so this looks for a number that leads to each."""
        numbers = pa.table({"number": np.arange(32 * partitions, dtype=np.int32)})
        tried = self.rows.sparkSession.createDataFrame(numbers)
        leading_to: dict[int, int] = dict(tried.select(sql.pmod(sql.hash("number"), partitions), "number").collect())
        return [leading_to.get(partition, 0) for partition in range(partitions)]
