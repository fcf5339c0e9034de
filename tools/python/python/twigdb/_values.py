"""Python values for the atomic types that the native module does not convert itself."""

import base64
import datetime
import numbers
from collections.abc import Callable
from decimal import Decimal

_DECODERS: dict[str, Callable[[str], object]] = {
    "xs:integer": int,
    "xs:nonNegativeInteger": int,
    "xs:positiveInteger": int,
    "xs:nonPositiveInteger": int,
    "xs:negativeInteger": int,
    "xs:unsignedLong": int,
    "xs:decimal": Decimal,
    "xs:date": lambda text: datetime.datetime.strptime(text[:10], "%Y-%m-%d").date(),
    "xs:dateTime": datetime.datetime.fromisoformat,
    "xs:dateTimeStamp": datetime.datetime.fromisoformat,
    "xs:time": datetime.time.fromisoformat,
    "xs:base64Binary": base64.b64decode,
    "xs:hexBinary": bytes.fromhex,
}


def decode(type_name: str, text: str) -> object:
    """A value that Python has no type for, such as a date before the year 1, stays a string."""
    try:
        return _DECODERS.get(type_name, str)(text)
    except ValueError:
        return text


def encode(value: object) -> tuple[str, str]:
    """The XQuery type of a value, and its text."""
    if isinstance(value, numbers.Integral):
        return "xs:integer", str(int(value))
    if isinstance(value, Decimal):
        return "xs:decimal", f"{value:f}"
    if isinstance(value, datetime.datetime):
        return "xs:dateTime", value.isoformat()
    if isinstance(value, datetime.date):
        return "xs:date", value.isoformat()
    if isinstance(value, datetime.time):
        return "xs:time", value.isoformat()
    if isinstance(value, bytes):
        return "xs:base64Binary", base64.b64encode(value).decode()
    raise TypeError(f"a variable cannot hold a value of type {type(value).__name__}")
