"""A table's files, and their rows as Spark reads them: lines of text, or Parquet's columns."""

import re
from urllib.parse import unquote, urlparse

import pyarrow as pa
from polyad_message import PolyadError
from py4j.java_gateway import JavaObject
from pyspark.sql import Column, DataFrame, SparkSession, types
from pyspark.sql import functions as sql

SAMPLE_LINES = 10_000
SAMPLE_BYTES = 1 << 20
GLOB = r"[\[\]{}*?\\]"
PANDAS_INDEX = r"__index_level_\d+__"


class Files:
    def __init__(self, spark: SparkSession, path: str) -> None:
        self.spark, self.path = spark, path
        # Spark would otherwise read the names of subfolders as numbers, and 007 would be 7.
        self.reader = spark.read.options(recursiveFileLookup=True, lineSep="\n")
        if not (uris := self.reader.text(path).inputFiles()):
            raise PolyadError("INVALID_DATA", f"{path}: the data is empty: it has no files")
        system, root = self._on_hadoop(path)
        whole = system.makeQualified(root).toUri().getPath()
        depth = re.split(GLOB, whole.rstrip("/") + "/")[0].count("/")
        #: By name within the folder.
        self.uris = {_name_of(uri, depth): uri for uri in uris}
        self.sampled = ""
        self.columns: list[str] | None = None

    def _on_hadoop(self, path: str) -> tuple[JavaObject, JavaObject]:
        """Its file system, and itself as that takes it."""
        context = self.spark.sparkContext
        assert context._jvm is not None
        hadoop_path = context._jvm.org.apache.hadoop.fs.Path(path)
        return hadoop_path.getFileSystem(context._jsc.hadoopConfiguration()), hadoop_path

    def _size(self, name: str) -> int:
        system, path = self._on_hadoop(unquote(self.uris[name]))
        return int(system.getFileStatus(path).getLen())

    def _only(self, name: str) -> str:
        return re.sub(GLOB, r"\\\g<0>", unquote(self.uris[name]))

    def sample(self, names: list[str]) -> bytes:
        """The first lines of the largest of these files."""
        self.sampled = max(names, key=self._size)
        lines = self.reader.text(self._only(self.sampled)).select(_line()).take(SAMPLE_LINES)
        text = b"".join(line for (line,) in lines)
        return text[: text.find(b"\n", SAMPLE_BYTES) + 1 or None]

    def describe_parquet(self, name: str) -> tuple[list[str], list[int]]:
        """Its columns, and which of them hold numbers."""
        self.schema = self.reader.parquet(self._only(name)).schema
        self.sampled = name
        fields = [field for field in self.schema if not re.fullmatch(PANDAS_INDEX, field.name)]
        self.columns = [field.name for field in fields]
        return self.columns, [at for at, field in enumerate(fields) if isinstance(field.dataType, types.NumericType)]

    def hashes(self) -> dict[int, str]:
        """Each file's name, by the number that `rows` gives it."""
        # From Arrow, the driver works this out by itself.
        listed = self.spark.createDataFrame(pa.table({"name": list(self.uris), "uri": list(self.uris.values())}))
        return {number: name for number, name in listed.select(sql.xxhash64("uri"), "name").collect()}

    def rows(self, used: list[int]) -> DataFrame:
        """Each row's file; its place there, or that of its block of text; and its line, or the `used` columns."""
        file = sql.xxhash64(sql.input_file_name())
        if self.columns is None:
            return self.reader.text(self.path).select(file, sql.input_file_block_start(), _line())
        suffix = re.search(r"\.\w+$", self.sampled)
        reader = self.reader.schema(self.schema).option("pathGlobFilter", f"*{suffix[0] if suffix else ''}")
        escaped = (self.columns[column].replace("`", "``") for column in used if column < len(self.columns))
        cells = (sql.col(f"`{name}`").alias(f"cell{place}") for place, name in enumerate(escaped))
        return reader.parquet(self.path).select(file, "_metadata.row_index", *cells)


def _name_of(uri: str, depth: int) -> str:
    steps = unquote(urlparse(uri).path).split("/")
    return "/".join(steps[depth:] or steps[-1:])


def _line() -> Column:
    """As bytes, so that the parser sees the file's own encoding."""
    return sql.concat(sql.col("value").cast("binary"), sql.lit(bytearray(b"\n")))
