from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, TypeAlias, final

__version__: str

_Column: TypeAlias = tuple[str, str, str | None, bool | None]

@final
class Node:
    """A node of a document. Two are equal if they are the same node of one query's result."""

    @property
    def kind(self) -> str:
        """document, element, attribute, text, comment, processing-instruction or namespace."""
    @property
    def name(self) -> str | None:
        """The name as written, with its prefix."""
    @property
    def namespace(self) -> str | None: ...
    @property
    def text(self) -> str:
        """The whole string value, with the text of all descendants."""
    @property
    def xml(self) -> str: ...
    @property
    def attributes(self) -> dict[str, str]: ...
    @property
    def children(self) -> list[Node]: ...
    @property
    def parent(self) -> Node | None: ...
    @property
    def document(self) -> str | None:
        """The name of the stored document that holds the node."""

@final
class Results:
    def __iter__(self) -> Results: ...
    def __next__(self) -> Any: ...

@final
class Table:
    def columns(self) -> list[_Column]: ...
    def partitions(self, rows: int) -> list[str]: ...
    def partition(self, partition: str) -> Table: ...
    def schema(self) -> object: ...
    def stream(self) -> object: ...

@final
class Execution:
    def run(self) -> Results: ...
    def explain(self, analyze: bool) -> str: ...
    def table(self, columns: Sequence[_Column], repeated: str, separator: str) -> Table: ...

@final
class Database:
    def __init__(self, path: str | PathLike[str], create: bool, memory: int | None) -> None: ...
    def load(
        self, inputs: Sequence[str | PathLike[str]], given: Mapping[str, object]
    ) -> tuple[int, int, int, list[str], list[str]]: ...
    def remove(self, names: Sequence[str]) -> int: ...
    def documents(self) -> list[str]: ...
    def prepare(
        self,
        text: str,
        variables: dict[str, list[object]],
        namespaces: Sequence[tuple[str, str]],
        timeout: float | None,
    ) -> Execution: ...
