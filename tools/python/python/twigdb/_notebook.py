"""Tables and nodes as HTML. Whatever the data holds is escaped."""

import json
import re
from collections.abc import Sequence
from html import escape

ROWS = 10
_CELL_CHARACTERS = 120
# In XML as twigdb writes it, an attribute's value holds no < or ".
_TAG = re.compile(r'(<(?:[^<>"]|"[^"<]*")*+>)')
# Jupyter would typeset the text between two dollar signs as mathematics.
_NO_MATHEMATICS = 'class="tex2jax_ignore mathjax_ignore"'


def _plain(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{name}: {_plain(own)}" for name, own in value.items() if own is not None) + "}"
    return value if isinstance(value, str) else json.dumps(value)


def _cell(value: object) -> str:
    if value is None:
        return '<td style="text-align: left; opacity: 0.5"><i>null</i></td>'
    text = _plain(value)
    shown = text if len(text) <= _CELL_CHARACTERS else text[:_CELL_CHARACTERS] + "…"
    return f'<td style="text-align: left">{escape(shown)}</td>'


def table_html(names: Sequence[str], json_lines: bytes) -> str:
    """A row beyond `ROWS` only shows that there are more."""
    rows = [json.loads(line, parse_float=str, parse_int=str) for line in json_lines.splitlines()]
    head = "".join(f'<th style="text-align: left">{escape(name)}</th>' for name in names)
    body = "".join(f"<tr>{''.join(_cell(row.get(name)) for name in names)}</tr>" for row in rows[:ROWS])
    extent = f"the first {ROWS} rows" if len(rows) > ROWS else f"{len(rows)} row{'s' * (len(rows) != 1)}"
    return (
        f"<div {_NO_MATHEMATICS}><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        f"<small>{extent}</small></div>"
    )


def node_html(kind: str, name: str | None, text: str, is_cut: bool) -> str:
    text = text.removesuffix("\n")
    if kind in ("element", "document"):
        parts = _TAG.split(text)
        shown = "".join(
            f'<span style="color: #2b7bb9">{escape(part)}</span>' if index % 2 else escape(part)
            for index, part in enumerate(parts)
        )
    else:
        shown = escape(f'{name}="{text}"' if kind == "attribute" else text)
    more = "<small>… and more; <code>.xml</code> has it all</small>" if is_cut else ""
    style = "white-space: pre-wrap; max-height: 30em; overflow: auto"
    return f'<div {_NO_MATHEMATICS}><pre style="{style}">{shown}</pre>{more}</div>'
