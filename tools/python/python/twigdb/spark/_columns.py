"""One list of columns for several databases, and its Spark schema."""

from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from pyspark.sql import types

_SPARK_TYPES: dict[str | None, types.DataType] = {
    "string": types.StringType(),
    "boolean": types.BooleanType(),
    "integer": types.LongType(),
    "decimal": types.DecimalType(38, 18),
    "double": types.DoubleType(),
    "date": types.DateType(),
    "timestamp": types.TimestampType(),
}
_NUMBERS: list[str | None] = ["integer", "decimal", "double"]


class Column(NamedTuple):
    name: str
    expression: str
    type: str | None = None
    is_list: bool | None = None
    fields: Sequence[Any] = ()


def _wider(first: str | None, second: str | None) -> str | None:
    if first in _NUMBERS and second in _NUMBERS:
        return max(first, second, key=_NUMBERS.index)
    return first if first == second else "string"


def merged(tables: Iterable[list[Column]]) -> list[Column]:
    """The same columns of several tables, with types and shapes that hold the values of all."""

    def widen(first: Column, second: Column) -> Column:
        return first._replace(type=_wider(first.type, second.type), is_list=first.is_list or second.is_list)

    return [reduce(widen, versions) for versions in zip(*tables, strict=True)]


def _fields(column: Column) -> list[Column]:
    return [Column(*field) for field in column.fields]


def schema_of(columns: list[Column]) -> types.StructType:
    def field(column: Column) -> types.StructField:
        single = schema_of(_fields(column)) if column.fields else _SPARK_TYPES[column.type]
        return types.StructField(column.name, types.ArrayType(single) if column.is_list else single)

    return types.StructType([field(column) for column in columns])


def fitted(columns: list[Column], schema: types.StructType) -> list[Column]:
    """The columns that a schema names, with its types and shapes."""
    by_name = {column.name: column for column in columns}
    type_names = {spark_type: name for name, spark_type in _SPARK_TYPES.items()}

    def fit(field: types.StructField) -> Column:
        single = field.dataType.elementType if isinstance(field.dataType, types.ArrayType) else field.dataType
        if field.name not in by_name:
            raise ValueError(f"the schema names {field.name!r}, which is not among the columns {list(by_name)}")
        column = by_name[field.name]._replace(is_list=single is not field.dataType)
        if isinstance(single, types.StructType):
            return column._replace(fields=fitted(_fields(column), single))
        if single not in type_names:
            known = ", ".join(spark_type.simpleString() for spark_type in type_names)
            raise ValueError(f"column {field.name!r} cannot be {single.simpleString()}; the types are {known}")
        return column._replace(type=type_names[single], fields=())

    return [fit(field) for field in schema.fields]
