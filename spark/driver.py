"""The process that polyad starts. It answers on standard output, and ends with its children when its input closes."""

import contextlib
import importlib.util
import os
import queue
import re
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from functools import partial
from typing import IO, NoReturn

import polyad_message as message
from polyad_message import Head, PolyadError

STOP_SECONDS = 15
# What Spark says, and polyad's code and words for it.
KNOWN_FAULTS = [
    (r"PATH_NOT_FOUND", "FILE_NOT_FOUND", "{path}: no such file or folder"),
    (r"is not a Parquet file|CANNOT_READ_FILE_FOOTER", "INVALID_DATA", "{path}: a file is not Parquet, or is cut off"),
    (
        r"Could not parse Master URL|Master must either be",
        "INVALID_OPTION",
        "`spark` must be a master such as local[4] or spark://host:7077, not {master}",
    ),
    (
        r"Answer from Java side is empty|Error while (sending|receiving)|^\[Errno \d+\] Connection refused$",
        "SPARK_FAILED",
        "the driver's Java process has ended, most likely for lack of memory; raise spark.driver.memory",
    ),
    (r"JAVA_GATEWAY_EXITED", "SPARK_UNAVAILABLE", "Spark's Java process did not start; it needs Java 17 or later"),
    (
        r"masters are unresponsive|on a stopped SparkContext",
        "SPARK_UNAVAILABLE",
        "Spark at {master} does not answer, or has stopped",
    ),
]


def check_installed() -> None:
    for package in ("pyspark", "pyarrow", "pandas"):
        if not importlib.util.find_spec(package):
            hint = f'{sys.executable} -m pip install "pyspark[sql]"'
            raise PolyadError(
                "SPARK_UNAVAILABLE", f"`spark` needs the Python package {package}; run {hint}, or set PYSPARK_PYTHON"
            )
    version = importlib.import_module("pyspark").__version__
    if int(version.split(".")[0]) < 4:
        raise PolyadError("SPARK_UNAVAILABLE", f"`spark` needs PySpark 4.0 or later, and this is {version}")
    home = os.environ.get("JAVA_HOME")
    if not shutil.which(os.path.join(home, "bin", "java") if home else "java"):
        raise PolyadError(
            "SPARK_UNAVAILABLE", "`spark` needs Java 17 or later, and none was found; install it, or set JAVA_HOME"
        )


def in_plain_words(fault: Exception, opening: Head) -> PolyadError:
    if isinstance(fault, PolyadError):
        return fault
    text = str(fault)
    if raised := re.search(r"""PolyadError: \('(\w+)', ['"](.*)['"]\)""", text):
        return PolyadError(raised[1], raised[2])
    for pattern, code, words in KNOWN_FAULTS:
        if re.search(pattern, text):
            return PolyadError(code, words.format(path=opening["path"], master=opening["spark"]["master"]))
    causes = (
        re.findall(r"\w+(?:Exception|Error): (.+)", text) or text.strip().splitlines()[:1] or [type(fault).__name__]
    )
    return PolyadError("SPARK_FAILED", f"Spark failed: {causes[-1][:300]} (set POLYAD_SPARK_LOG to a file for its log)")


def shut_down(scratch: str) -> NoReturn:
    def stop_spark() -> None:
        with contextlib.suppress(Exception):
            context = sys.modules["pyspark"].SparkContext._active_spark_context
            context.cancelAllJobs()
            context.stop()

    stopping = threading.Thread(target=stop_spark, daemon=True)
    stopping.start()
    stopping.join(STOP_SECONDS)
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)
    os._exit(1)


def take_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Java and the libraries must not read or write polyad's pipes."""
    pipes, nothing = (os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")), os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nothing, stream)
    return pipes


def open_log() -> None:
    path = os.environ.get("POLYAD_SPARK_LOG") or os.devnull
    try:
        log = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
    except OSError as fault:
        raise PolyadError("IO_ERROR", f"cannot write POLYAD_SPARK_LOG, {path}: {fault.strerror}") from None
    for stream in (1, 2):
        os.dup2(log, stream)


def main() -> None:
    # In a group of its own, it can end all its children at once, and a terminal's Ctrl-C reaches only polyad.
    os.setsid()
    (requests, replies), scratch = take_pipes(), tempfile.mkdtemp(prefix="polyad-spark-")
    inbox: queue.Queue[tuple[Head, list[bytes]]] = queue.Queue()

    def listen() -> None:
        try:
            while True:
                inbox.put(message.read(requests))
        finally:
            shut_down(scratch)

    threading.Thread(target=listen).start()
    opening, _ = inbox.get()
    try:
        open_log()
        check_installed()
        import job

        job.run(job.start(opening["spark"], scratch), opening, inbox.get, partial(message.write, replies))
    except Exception as fault:
        traceback.print_exc()
        plain = in_plain_words(fault, opening)
        message.write(replies, {"error": {"code": plain.code, "message": plain.message}})


if __name__ == "__main__":
    main()
