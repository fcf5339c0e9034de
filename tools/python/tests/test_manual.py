import re
from pathlib import Path

DOCS = Path(__file__).parents[3] / "docs"


def test_the_tutorial_is_true(run_page):
    run_page("tutorial.md")


def test_the_expressions_beside_lxml_give_what_their_table_shows(db):
    table = (DOCS / "coming-from.md").read_text().split("## lxml")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `.*` \| `(.*)` \| `(.*)` \|$", table, re.MULTILINE)
    assert len(rows) == table.count("\n| `") > 0
    for expression, answer in rows:
        assert eval(expression, {"db": db}) == eval(answer), expression
