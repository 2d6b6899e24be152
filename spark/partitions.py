"""The entries as cached partitions, and one pass over some of them."""

import gc
import math
from functools import partial

import polyad_executor as executor
from polyad_message import Head, PolyadError
from pyspark.sql import DataFrame

# Packing a partition takes about 60 bytes of memory an entry, outside the JVM.
MOST_ENTRIES = 32_000_000
REBUILDS = 2
# The JVM keeps a pass's rows until Python collects its handles to them, which lie in cycles.
COLLECT_AFTER_BYTES = 1 << 25


def count_for(rows: int, cores: int) -> int:
    return cores * math.ceil(rows / MOST_ENTRIES / cores)


class Partitions:
    """Spark caches only each partition's folder name, so no entry crosses from the JVM in a pass.

    When an executor dies, that name is lost with it, and Spark packs the partition again on another.
    """

    def __init__(self, parcels: DataFrame, packing: Head, library: str) -> None:
        self.folders = parcels.rdd.mapPartitions(partial(executor.pack, library, packing))
        self.library = library
        self.count = self.folders.cache().count()
        self.uncollected = 0
        # What lives now stays, so a collection need not look at it.
        gc.collect()
        gc.freeze()

    def serve(self, first: int, requests: list[bytes]) -> list[bytes]:
        """Each request travels in its own partition's task, and to no other."""
        self._let_go(sum(map(len, requests)))
        context, chosen = self.folders.context, range(first, first + len(requests))
        padded = [requests[number - first] if number in chosen else b"" for number in range(self.count)]
        for _ in range(1 + REBUILDS):
            tasks = self.folders.zip(context.parallelize(padded, self.count))
            replies = context.runJob(tasks, partial(executor.serve, self.library), chosen)
            if None not in replies:
                return [reply for reply in replies if reply is not None]
            self.folders.unpersist(blocking=True).cache().count()
        raise PolyadError("SPARK_FAILED", "the executors keep losing their cached partitions")

    def _let_go(self, coming: int) -> None:
        """Frees the rows of earlier passes, before so many more bytes come."""
        self.uncollected += coming
        if self.uncollected > COLLECT_AFTER_BYTES:
            gc.collect()
            self.uncollected = coming
