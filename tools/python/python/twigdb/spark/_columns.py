"""One list of columns for several databases, and its Spark schema."""

from collections.abc import Iterable
from typing import NamedTuple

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


def _wider(first: str | None, second: str | None) -> str | None:
    if first in _NUMBERS and second in _NUMBERS:
        return max(first, second, key=_NUMBERS.index)
    return first if first == second else "string"


def merged(tables: Iterable[list[Column]]) -> list[Column]:
    """Every column that any table has, with a type and shape that hold the values of all."""
    columns: dict[tuple[str, str], Column] = {}
    for column in (column for table in tables for column in table):
        key = (column.name, column.expression)
        if known := columns.get(key):
            columns[key] = known._replace(type=_wider(known.type, column.type), is_list=known.is_list or column.is_list)
            continue
        # Derived columns of different databases can clash, and Spark ignores case.
        taken, name, number = {other.name.lower() for other in columns.values()}, column.name, 1
        while name.lower() in taken:
            number += 1
            name = f"{column.name}_{number}"
        columns[key] = column._replace(name=name)
    return list(columns.values())


def schema_of(columns: list[Column]) -> types.StructType:
    def field(column: Column) -> types.StructField:
        scalar = _SPARK_TYPES[column.type]
        return types.StructField(column.name, types.ArrayType(scalar) if column.is_list else scalar)

    return types.StructType([field(column) for column in columns])


def fitted(columns: list[Column], schema: types.StructType) -> list[Column]:
    """The columns that a schema names, with its types and shapes."""
    by_name = {column.name: column for column in columns}
    type_names = {spark_type: name for name, spark_type in _SPARK_TYPES.items()}

    def fit(field: types.StructField) -> Column:
        scalar = field.dataType.elementType if isinstance(field.dataType, types.ArrayType) else field.dataType
        if field.name not in by_name:
            raise ValueError(f"the schema names {field.name!r}, which is not among the columns {list(by_name)}")
        if scalar not in type_names:
            known = ", ".join(spark_type.simpleString() for spark_type in type_names)
            raise ValueError(f"column {field.name!r} cannot be {scalar.simpleString()}; the types are {known}")
        return by_name[field.name]._replace(type=type_names[scalar], is_list=scalar is not field.dataType)

    return [fit(field) for field in schema.fields]
