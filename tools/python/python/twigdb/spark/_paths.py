"""Paths as Spark's users write them."""

import re
from os import PathLike, fspath
from pathlib import Path
from urllib.parse import unquote


def local_path(given: str | PathLike[str]) -> Path:
    """A path or a `file:` URI, made absolute. Links stay, so that what lies beside one is found."""
    text = fspath(given)
    if uri := re.fullmatch(r"file:(?://(?:localhost)?)?(/.*)", text, re.IGNORECASE | re.DOTALL):
        # Hadoop writes these without escapes, and Python with them.
        text = uri[1] if Path(uri[1]).exists() else unquote(uri[1])
    return Path(text).absolute()
