"""Runs on the executors. It carries bytes to polyad's library, which does all the arithmetic."""

import ctypes
import functools
import gc
import io
import os
import tempfile
from collections.abc import Iterable
from typing import IO

import polyad_message as message
import polyad_placing as placing
from polyad_message import Blob, Head
from pyspark import SparkFiles, TaskContext

PULL = ctypes.CFUNCTYPE(ctypes.c_size_t, ctypes.c_void_p, ctypes.c_size_t)
PUSH = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_size_t)


@functools.cache
def _library(name: str) -> ctypes.CDLL:
    try:
        return ctypes.CDLL(SparkFiles.get(name), mode=os.RTLD_LAZY)
    except OSError as fault:
        raise OSError(f"an executor cannot load {name}; it needs the driver's platform ({fault})") from None


def _call(library: str, folder: str, request: IO[bytes]) -> bytes:
    place, replies, task = io.BytesIO(), [], TaskContext.get()
    message.write(place, {"folder": folder, "threads": int(task.cpus()) if task else 1})
    place.seek(0)

    def pull(address: int, size: int) -> int:
        data = place.read(size) or request.read(size)
        ctypes.memmove(address, data, len(data))
        return len(data)

    def push(address: int, size: int) -> None:
        replies.append(bytes((ctypes.c_char * size).from_address(address)))

    _library(library).polyad_serve(PULL(pull), PUSH(push))
    return replies[0]


def ask(library: str, folder: str, head: Head, blobs: Iterable[Blob]) -> tuple[Head, list[bytes]]:
    """A request about a folder waits in a file there, as it may be a whole partition."""
    with tempfile.TemporaryFile(dir=folder) if folder else io.BytesIO() as request:
        message.write(request, head, blobs)
        request.seek(0)
        reply = message.read(io.BytesIO(_call(library, folder, request)))
    if "error" in reply[0]:
        raise message.PolyadError(**reply[0]["error"])
    return reply


def pack(library: str, packing: Head, parcels: Iterable[tuple[bytes]]) -> list[str]:
    """Writes a partition in the kernel's layout, where Spark keeps its own blocks and will remove them."""
    scratch = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0] or None
    folder = tempfile.mkdtemp(prefix="polyad-", dir=scratch)
    columns = (column for (cells,) in parcels for column in placing.opened(cells, len(packing["shape"])))
    ask(library, folder, {"do": "pack", "packing": packing}, columns)
    return [folder]


@functools.cache
def _spare_the_collector() -> None:
    """Spark collects garbage after every task, and the modules of pyarrow and pandas alone take longer than a pass."""
    gc.collect()
    gc.freeze()


def serve(library: str, tasks: Iterable[tuple[str, bytes]]) -> list[bytes | None]:
    """None says that the partition's folder is not on this machine."""
    _spare_the_collector()
    return [_call(library, folder, io.BytesIO(request)) if os.path.isdir(folder) else None for folder, request in tasks]
