"""One Spark application: it loads a table, and then serves polyad's passes over it."""

import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

import partitions
from files import Files
from polyad_message import Blob, Head
from pyspark import SparkConf, SparkContext
from pyspark.sql import SparkSession
from table import Table

Receive = Callable[[], tuple[Head, list[bytes]]]
Send = Callable[[Head, Iterable[Blob]], None]

# The results depend on these.
FIXED = {
    "spark.sql.session.timeZone": "UTC",
}
DEFAULTS = {
    "spark.app.name": "polyad",
    # A task waits for the machine that has its partition's files. Spark may wait as long for one that has died.
    "spark.locality.wait.node": "60s",
    "spark.rpc.message.maxSize": "2047",
    "spark.driver.maxResultSize": "0",
    # The JVM holds several copies of the rows that a pass sends, and Spark's own default is 1g.
    "spark.driver.memory": "4g",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "100000",
    # Parcels and pieces are long rows, so a batch of them is cut by its size.
    "spark.sql.execution.arrow.maxBytesPerBatch": "64m",
    # Spark would otherwise remember each of thousands of passes.
    "spark.ui.retainedJobs": "50",
    "spark.ui.retainedStages": "50",
    "spark.ui.showConsoleProgress": "false",
}
ON_THIS_MACHINE = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
}


def start(options: Head, scratch: str) -> SparkSession:
    defaults = dict(DEFAULTS)
    # The JVM's temporary files go where the driver will remove them.
    os.environ["SPARK_SUBMIT_OPTS"] = f'"-Djava.io.tmpdir={scratch}" {os.environ.get("SPARK_SUBMIT_OPTS", "")}'
    # Spark's scheduler outlives a lack of memory, but loses the task, and its job then waits for ever.
    os.environ["SPARK_SUBMIT_OPTS"] = f"-XX:+ExitOnOutOfMemoryError {os.environ['SPARK_SUBMIT_OPTS']}"
    # A driver that only schedules gains nothing from the optimising compiler, which takes much of a short job's time.
    if not re.fullmatch(r"local(\[.*\])?", options["master"]):
        os.environ["SPARK_SUBMIT_OPTS"] = f"-XX:TieredStopAtLevel=1 {os.environ['SPARK_SUBMIT_OPTS']}"
    if options["master"].startswith("local"):
        defaults |= {**ON_THIS_MACHINE, "spark.local.dir": scratch}
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    conf = SparkConf().setAll(list({**defaults, **options.get("config", {}), **FIXED}.items()))
    # With one item in a batch, two RDDs are zipped without a trip through Python.
    context = SparkContext(options["master"], conf=conf, batchSize=1)
    context.addFile(options["library"])
    for module in Path(__file__).parent.glob("polyad_*.py"):
        context.addPyFile(str(module))
    return SparkSession(context)


def load(spark: SparkSession, opening: Head, receive: Receive, send: Send) -> partitions.Partitions:
    """The other half of this talk is crates/io/src/cluster/load.rs."""
    files, library, sample = Files(spark, opening["path"]), Path(opening["spark"]["library"]).name, b""
    send({"files": list(files.uris)}, [])

    request, _ = receive()
    if request["isParquet"]:
        columns, numeric = files.describe_parquet(request["first"][0])
        send({"columns": columns, "numeric": numeric}, [])
    else:
        send({}, [sample := files.sample(request["first"])])

    request, places = receive()
    table = Table(files, sample, request["layout"], library)
    while "layout" in request:
        send({"survey": table.survey(request["task"])}, [])
        request, places = receive()

    cores = spark.sparkContext.defaultParallelism
    count = partitions.count_for(request["rows"] * (2 if request["mirror"] else 1), cores)
    cached = partitions.Partitions(table.parcels(request, places, count), request["packing"], library)
    send({"partitions": cached.count, "wave": cores}, [])
    return cached


def run(spark: SparkSession, opening: Head, receive: Receive, send: Send) -> None:
    cached = load(spark, opening, receive, send)
    while True:
        head, requests = receive()
        send({}, cached.serve(head["first"], requests))
