import re
from pathlib import Path

import pytest

import twigdb

ROOT = Path(__file__).parents[3]


@pytest.fixture
def db(tmp_path):
    database = twigdb.open(tmp_path / "library.db")
    database.load(ROOT / "samples/library.xml")
    return database


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    """Runs the Python blocks of a page of the manual, which assert what they claim."""

    def run(name, **given):
        (tmp_path / "samples").symlink_to(ROOT / "samples")
        monkeypatch.chdir(tmp_path)
        blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
        assert any("assert" in block for block in blocks)
        exec("\n".join(blocks), given)  # noqa: S102

    return run
