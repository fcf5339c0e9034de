"""An embedded XML database: load once, then answer XPath and XQuery in milliseconds."""

from twigdb._database import Database, Hit, LoadReport, Table, UpdateReport, edit, open
from twigdb._errors import Error, InputError, QueryError
from twigdb._native import Node, Server, __version__

__all__ = [
    "Database",
    "Error",
    "Hit",
    "InputError",
    "LoadReport",
    "Node",
    "QueryError",
    "Server",
    "Table",
    "UpdateReport",
    "__version__",
    "edit",
    "open",
]
