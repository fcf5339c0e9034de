"""Spark's filters as predicates on the rows.

Spark applies every filter again, so a predicate need only keep all the rows that its filter keeps. One is made only
where the text plainly shows that it can be added and means that.
"""

import re
from collections.abc import Iterable

from pyspark.sql import datasource

from twigdb.spark._columns import Column

_STEP = r"(?:@?(?:\*|[^\W\d][\w.-]*)(?::(?:\*|[^\W\d][\w.-]*))?|text\(\))"
_PATH = rf"(?:\./{{1,2}})?{_STEP}(?:/{{1,2}}{_STEP})*"
_PREDICATE = re.compile(r"""\[(?:[^][()'"]|\([^][:'"]*\)|'[^']*'|"[^"]*")*\]""")
_OPERATORS: dict[type, str] = {
    datasource.EqualTo: "=",
    datasource.In: "=",
    datasource.GreaterThan: ">",
    datasource.GreaterThanOrEqual: ">=",
    datasource.LessThan: "<",
    datasource.LessThanOrEqual: "<=",
}
_FUNCTIONS: dict[type, str] = {datasource.StringStartsWith: "starts-with", datasource.StringContains: "contains"}


def _predicate(given: datasource.Filter, column: Column, variable: str) -> str | None:
    value = getattr(given, "value", None)
    values = [item for item in (value if isinstance(value, tuple | list) else [value]) if item is not None]
    is_text = column.type == "string" and re.fullmatch(_PATH, column.expression)
    is_integer = column.type == "integer" and re.fullmatch(rf"xs:integer\({_PATH}\)", column.expression)
    if not (is_text or is_integer) or any(type(item) is not (str if is_text else int) for item in values):
        return None
    if isinstance(given, datasource.IsNotNull):
        return f"exists({column.expression})" if is_text else None
    if type(given) in _OPERATORS:
        return f"{column.expression} {_OPERATORS[type(given)]} {variable}"
    if type(given) in _FUNCTIONS and is_text:
        return f"{column.expression}[{_FUNCTIONS[type(given)]}(., {variable})]"
    return None


def push(rows: str, columns: list[Column], filters: Iterable[datasource.Filter]) -> tuple[str, dict[str, object]]:
    """The rows expression with predicates added, and the variables that those read."""
    variables: dict[str, object] = {}
    is_path = re.fullmatch(rf"(?:/{{1,2}}{_STEP})+", _PREDICATE.sub("", rows.strip()))
    # Dropping rows would renumber the others.
    if not is_path or any(re.search(r"\b(position|last|function-lookup)\s*[(#]", c.expression) for c in columns):
        return rows, variables
    by_attribute = {(column.name,): column for column in columns if not column.is_list}
    for index, given in enumerate(filters):
        column = by_attribute.get(getattr(given, "attribute", ("",)))
        if predicate := column and _predicate(given, column, f"$pushed-{index}"):
            rows += f"[{predicate}]"
            value = getattr(given, "value", None)
            variables[f"pushed-{index}"] = (
                [v for v in value if v is not None] if isinstance(value, tuple | list) else value
            )
    return rows, variables
