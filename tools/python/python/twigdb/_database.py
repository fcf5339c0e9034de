"""Databases and tables."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any, Literal

from twigdb import _native, _notebook

StrPath = str | PathLike[str]
Repeated = Literal["list", "first", "join", "error"]


@dataclass(frozen=True)
class LoadReport:
    """What one commit did."""

    documents: int
    nodes: int
    replaced: int
    skipped: list[str]
    """Why each document that `skip_bad` left out failed."""
    warnings: list[str]


@dataclass(frozen=True)
class UpdateReport:
    """What one update did. A node counts without what lies below it."""

    inserted: int
    deleted: int
    changed: int
    """Nodes that were replaced, renamed or given a new value."""
    documents: int
    """The documents that those nodes were in."""
    stored: int
    """Documents that `fn:put` stored."""
    warnings: list[str]


@dataclass(frozen=True)
class Hit:
    """A node that has the words of a search."""

    node: _native.Node
    document: str
    path: str
    score: float
    snippet: str
    marks: list[tuple[int, int]]
    """The slices of the snippet that matched."""


class Table:
    """Rows of one snapshot, for anything that reads the Arrow PyCapsule interface. Each reading streams them anew."""

    def __init__(self, native: _native.Table) -> None:
        self._native = native

    @property
    def column_names(self) -> list[str]:
        return [name for name, *_ in self._native.columns()]

    def __arrow_c_schema__(self) -> object:
        return self._native.schema()

    def __arrow_c_stream__(self, requested_schema: object | None = None) -> object:
        return self._native.stream()

    def __repr__(self) -> str:
        return f"<twigdb.Table {', '.join(self.column_names)}>"

    def _repr_html_(self) -> str:
        return _notebook.table_html(self.column_names, self._native.head(_notebook.ROWS + 1))


def _is_numpy(value: object) -> bool:
    return type(value).__module__ == "numpy"


def _as_python(value: Any) -> object:
    if not _is_numpy(value):
        return value
    # Finer units than Python's would become integers.
    is_too_fine = value.dtype.kind == "M" and str(value.dtype).endswith(("[ns]", "[ps]", "[fs]", "[as]"))
    if value.dtype.kind == "m":
        raise TypeError("a variable cannot hold a value of type timedelta64")
    return (value.astype("datetime64[us]") if is_too_fine else value).item()


def _as_sequence(value: Any) -> list[object]:
    if isinstance(value, list | tuple | set | frozenset | range) or (_is_numpy(value) and value.ndim == 1):
        return [_as_python(item) for item in value]
    value = _as_python(value)
    return [] if value is None else [value]


def _execution(
    database: _native.Database | None,
    query: str,
    variables: Mapping[str, object],
    namespaces: Mapping[str, str] | None,
    timeout: float | None,
) -> _native.Execution:
    sequences = {name: _as_sequence(value) for name, value in variables.items()}
    return _native.Execution(database, query, sequences, list((namespaces or {}).items()), timeout)


class Database:
    """A database directory, which any number of threads may use. Each call sees the latest commit."""

    def __init__(self, path: StrPath, *, create: bool = True, memory: int | None = None) -> None:
        self.path = fspath(path)
        self._native = _native.Database(path, create, memory)
        self._reopening = (str(Path(path).absolute()), memory)

    def __getstate__(self) -> tuple[str, int | None]:
        """It pickles as its path, and is opened again where it arrives."""
        return self._reopening

    def __setstate__(self, state: tuple[str, int | None]) -> None:
        Database.__init__(self, state[0], create=False, memory=state[1])

    def load(
        self,
        *inputs: StrPath | Iterable[StrPath],
        memory: int | None = None,
        threads: int | None = None,
        strip_whitespace: bool = False,
        include: str | Iterable[str] = (),
        dtd: StrPath | None = None,
        external_entities: bool = False,
        skip_bad: bool = False,
        repair: bool = False,
        recover: bool = False,
        encoding: str | None = None,
        xinclude: bool = False,
        full_text: bool = False,
        names_from: StrPath | None = None,
    ) -> LoadReport:
        """Adds files, folders and archives as one commit. A document of the same name is replaced."""
        paths = [path for given in inputs for path in ([given] if isinstance(given, str | PathLike) else given)]
        options = {
            "memory": memory,
            "threads": threads,
            "strip_whitespace": strip_whitespace,
            "include": [include] if isinstance(include, str) else list(include),
            "dtd": dtd,
            "external_entities": external_entities,
            "skip_bad": skip_bad,
            "repair": repair,
            "recover": recover,
            "encoding": encoding,
            "xinclude": xinclude,
            "full_text": full_text,
            "names_from": names_from,
        }
        return LoadReport(*self._native.load(paths, options))

    def index_full_text(self, wanted: bool = True) -> None:
        """Adds or drops the word index, which speeds up `search` and `contains text`."""
        self._native.index_full_text(wanted)

    def search(
        self,
        words: str,
        /,
        *,
        within: str | None = None,
        limit: int = 10,
        namespaces: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> list[Hit]:
        """The best hits for words, "phrases", -unwanted and prefix*, among the nodes that the query `within` gives."""
        found = self._native.search(words, within, list((namespaces or {}).items()), limit, timeout)
        return [
            Hit(node, document, path, score, snippet, [(start, end) for start, end in marks])
            for node, document, path, score, snippet, marks in found
        ]

    def remove(self, *names: str) -> int:
        """Removes documents as one commit, and returns how many."""
        return self._native.remove(names)

    def backup(self, directory: str | PathLike[str]) -> None:
        """Copies the latest commit into a new or empty directory, also while a writer runs."""
        self._native.backup(directory)

    def documents(self) -> list[str]:
        """The names of the documents, in load order."""
        return self._native.documents()

    def query(
        self,
        query: str,
        /,
        *,
        variables: Mapping[str, object] | None = None,
        namespaces: Mapping[str, str] | None = None,
        timeout: float | None = None,
        **more_variables: object,
    ) -> Iterator[Any]:
        """Runs XQuery, and so XPath. Items are found as they are asked for."""
        return self._prepare(query, {**(variables or {}), **more_variables}, namespaces, timeout).run()

    def update(
        self,
        query: str,
        /,
        *,
        dry_run: bool = False,
        wait: float = 60,
        variables: Mapping[str, object] | None = None,
        namespaces: Mapping[str, str] | None = None,
        timeout: float | None = None,
        **more_variables: object,
    ) -> UpdateReport:
        """Runs XQuery Update as one commit, after waiting up to `wait` seconds for other writers."""
        execution = self._prepare(query, {**(variables or {}), **more_variables}, namespaces, timeout)
        return UpdateReport(*execution.update(None, dry_run, wait))

    def explain(
        self,
        query: str,
        /,
        *,
        analyze: bool = False,
        variables: Mapping[str, object] | None = None,
        namespaces: Mapping[str, str] | None = None,
        **more_variables: object,
    ) -> str:
        """The query's pattern and plan; with `analyze`, after running it."""
        return self._prepare(query, {**(variables or {}), **more_variables}, namespaces, None).explain(analyze)

    def table(
        self,
        rows: str,
        columns: Mapping[str, str] | None = None,
        *,
        repeated: Repeated = "list",
        separator: str = "; ",
        nested: bool = False,
        variables: Mapping[str, object] | None = None,
        namespaces: Mapping[str, str] | None = None,
        timeout: float | None = None,
        **more_variables: object,
    ) -> Table:
        """A row for each item of `rows`, and for each column an expression from it. No columns means all there are."""
        # As with any other keyword, a query may read it as a variable.
        reads_nested = re.search(r"\$nested(?![\w.-])", " ".join([rows, *(columns or {}).values()]))
        if reads_nested and "nested" not in (variables or {}):
            more_variables, nested = {**more_variables, "nested": nested}, False
        execution = self._prepare(rows, {**(variables or {}), **more_variables}, namespaces, timeout)
        untyped = [(name, expression, None, None, ()) for name, expression in (columns or {}).items()]
        table = execution.table((untyped, repeated, separator, bool(nested)))
        for message in table.warnings():
            warnings.warn(message, stacklevel=2)
        return Table(table)

    def serve(
        self,
        *,
        port: int = 0,
        token: str | None = None,
        writable: bool = False,
        allow_files: bool = False,
        timeout: float = 60,
    ) -> _native.Server:
        """Starts the HTTP API and the workbench on the loopback address, and returns at once."""
        options = {"port": port, "token": token, "writable": writable, "allow_files": allow_files, "timeout": timeout}
        return _native.Server(self._native, options)

    def _prepare(
        self, query: str, variables: Mapping[str, object], namespaces: Mapping[str, str] | None, timeout: float | None
    ) -> _native.Execution:
        return _execution(self._native, query, variables, namespaces, timeout)

    def __repr__(self) -> str:
        return f"<twigdb.Database {self.path!r}>"


def open(path: StrPath, *, create: bool = True, memory: int | None = None) -> Database:
    """Opens a database directory, and by default creates it if it is absent. `memory` is in bytes."""
    return Database(path, create=create, memory=memory)


def edit(
    file: StrPath,
    query: str,
    /,
    *,
    output: StrPath,
    dry_run: bool = False,
    wait: float = 60,
    variables: Mapping[str, object] | None = None,
    namespaces: Mapping[str, str] | None = None,
    timeout: float | None = None,
    **more_variables: object,
) -> UpdateReport:
    """Runs XQuery Update on a file, and changes only the bytes of the edits. `output` may be `file` itself."""
    execution = _execution(None, query, {**(variables or {}), **more_variables}, namespaces, timeout)
    return UpdateReport(*execution.update((file, output), dry_run, wait))
