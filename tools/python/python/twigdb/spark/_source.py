"""The data source. Spark plans on one machine and reads on others, so only plain values travel."""

import inspect
import json
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow
from pyspark.sql.datasource import DataSource, DataSourceReader, Filter, InputPartition
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

import twigdb
from twigdb import _native
from twigdb.spark._columns import Column, fitted, merged, schema_of
from twigdb.spark._filters import push
from twigdb.spark._paths import local_path

_PARTITION_ROWS = 250_000


def databases(paths: Iterable[str]) -> list[str]:
    """Each path that is a database, and the databases in each that is a folder of shards."""
    found: list[Path] = []
    for path in (local_path(given).resolve() for given in paths):
        if (path / "_INCOMPLETE").exists():
            raise ValueError(f"the load of {path} has not finished; run load_shards again")
        inside = [] if (path / "twigdb.manifest").exists() else sorted(path.glob("[!._]*/twigdb.manifest"))
        found += [manifest.parent for manifest in inside] or [path]
    return [str(path) for path in found]


@dataclass(frozen=True)
class Request:
    rows: str
    columns: list[Column]
    repeated: str
    separator: str
    namespaces: Mapping[str, str]
    variables: Mapping[str, object]

    def execution(self, database: str) -> _native.Execution:
        return twigdb.open(database, create=False)._prepare(self.rows, self.variables, self.namespaces, None)

    def table(self, database: str) -> _native.Table:
        return self.execution(database).table((self.columns, self.repeated, self.separator, False))


@dataclass
class Part(InputPartition):
    database: str
    rows: str


class TwigDataSource(DataSource):
    """The options are described in docs/spark.md."""

    def __init__(self, options: dict[str, str]) -> None:
        super().__init__(options)
        if "rows" not in options or not ("path" in options or "paths" in options):
            raise ValueError('twigdb needs .option("rows", EXPRESSION) and .load(DATABASE)')
        self._databases = databases(json.loads(options["paths"]) if "paths" in options else [options["path"]])
        self._nested = options.get("nested", "").lower() == "true"
        self._request = Request(
            rows=options["rows"],
            columns=[Column(*column) for column in json.loads(options.get("columns", "{}")).items()],
            repeated=options.get("repeated", "list"),
            separator=options.get("separator", "; "),
            namespaces=json.loads(options.get("namespaces", "{}")),
            variables=json.loads(options.get("variables", "{}")),
        )

    @classmethod
    def name(cls) -> str:
        return "twigdb"

    def _derive(self) -> None:
        """Done once over all the databases, since what repeats in one decides the columns of all."""
        request = self._request
        shaping = (request.columns, request.repeated, request.separator, self._nested)
        columns, messages = _native.Execution.derive([request.execution(path) for path in self._databases], shaping)
        for message in messages:
            warnings.warn(message, stacklevel=1)
        self._request, self._nested = replace(request, columns=[Column(*column) for column in columns]), False

    def _survey(self) -> None:
        self._derive()
        tables = [self._request.table(database) for database in self._databases]
        # A database without rows knows nothing of the columns' types.
        surveyed = [table for table in tables if len(tables) == 1 or table.partitions(1 << 62)] or tables[:1]
        columns = merged([Column(*column) for column in table.columns()] for table in surveyed)
        self._request = replace(self._request, columns=columns)

    def schema(self) -> StructType:
        self._survey()
        return schema_of(self._request.columns)

    def reader(self, schema: StructType) -> DataSourceReader:
        if not self._request.columns or self._nested:
            self._derive()
        request = replace(self._request, columns=fitted(self._request.columns, schema))
        reader = FilteringReader if self.options.get("pushFilters", "").lower() == "true" else Reader
        return reader(self._databases, request, schema, int(self.options.get("partitionRows", _PARTITION_ROWS)))


class Reader(DataSourceReader):
    def __init__(self, databases: list[str], request: Request, schema: StructType, partition_rows: int) -> None:
        self._databases, self._schema, self._partition_rows = databases, schema, partition_rows
        self.request = request

    def partitions(self) -> list[InputPartition]:
        return [
            Part(database, rows)
            for database in self._databases
            for rows in self.request.table(database).partitions(self._partition_rows)
        ]

    def read(self, partition: InputPartition | None) -> Iterator[Any]:
        # Spark asks for one partition of None where there are no rows.
        if isinstance(partition, Part):
            table = twigdb.Table(self.request.table(partition.database).partition(partition.rows))
            # Spark compares the whole Arrow schema, down to the names of list items and timezones.
            # Before 4.2 it takes UTC unasked, and has no such parameter.
            takes_zone = "timezone" in inspect.signature(to_arrow_schema).parameters
            schema = to_arrow_schema(self._schema, timezone="UTC") if takes_zone else to_arrow_schema(self._schema)
            for batch in pyarrow.RecordBatchReader.from_stream(table):
                yield batch.cast(schema)


class FilteringReader(Reader):
    """Spark keeps this reader, filters and all, for a later query on the same frame that has no filter of its own."""

    def pushFilters(self, filters: list[Filter]) -> Iterable[Filter]:
        if self.request.repeated != "join":
            rows, variables = push(self.request.rows, self.request.columns, filters)
            self.request = replace(self.request, rows=rows, variables={**self.request.variables, **variables})
        return filters
