"""The package's exceptions."""

import re


class Error(Exception):
    """Anything that twigdb refuses or fails to do."""

    kind: str = "error"
    """query, input, not_found, not_a_database, locked, damaged, newer_format, io, timed_out and so on."""
    code: str | None = None
    """The W3C code, such as XPST0003."""
    hint: str | None = None


class QueryError(Error):
    """A static or dynamic error of a query."""

    line: int | None = None
    column: int | None = None


class InputError(Error):
    """XML that cannot be loaded. The message names file, line, column and cause."""


def make(kind: str, message: str, code: str | None, hint: str | None, place: tuple[int, int] | None) -> Error:
    error = {"Query": QueryError, "Input": InputError}.get(kind, Error)(message)
    error.kind = re.sub(r"(?<!^)(?=[A-Z])", "_", kind).lower()
    error.code, error.hint = code, hint
    if isinstance(error, QueryError) and place:
        error.line, error.column = place
    return error
