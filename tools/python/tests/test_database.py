import datetime
import itertools
import os
import pickle
import signal
import threading
import time
from decimal import Decimal

import duckdb
import numpy
import pandas
import polars
import pyarrow
import pytest

import twigdb

ENDLESS = "count((1 to 100000000000)[. mod 7 = 9])"


def test_the_manual_is_true(run_page):
    run_page("python.md")


def test_atomic_values_are_python_values(db):
    query = """1, 2.50, 1e0, 'a', true(), xs:date('2020-02-29Z'), xs:dateTime('2020-01-01T10:00:00Z'),
        xs:hexBinary('00FF'), xs:unsignedLong('18446744073709551615'), xs:date('12020-01-01'), xs:gYear('1999'),
        map {'k': (1, 2), 'e': ()}, [1, [2]]"""
    found = list(db.query(query))
    expected = [1, Decimal("2.5"), 1.0, "a", True, datetime.date(2020, 2, 29)]
    expected += [datetime.datetime(2020, 1, 1, 10, tzinfo=datetime.UTC), b"\0\xff", 2**64 - 1, "12020-01-01", "1999"]
    expected += [{"k": [1, 2], "e": None}, [1, [2]]]
    assert found == expected
    assert [type(value) for value in found] == [type(value) for value in expected]


@pytest.mark.parametrize("value", [7, 2**70, 1.5, "x", True, Decimal("0.1"), datetime.date(2001, 2, 3), b"\1"])
def test_a_variable_comes_back_as_it_went(db, value):
    [found] = db.query("$v", v=value)
    assert (found, type(found)) == (value, type(value))


def test_sequences_and_nodes_can_be_variables(db):
    assert list(db.query("count($a), count($b)", a=[1, 2, 3], b=None)) == [3, 0]
    [book] = db.query("//book[@id = 'b2']")
    assert list(db.query("$book/year/string()", book=book)) == ["1885"]
    with pytest.raises(TypeError, match="object"):
        db.query("$v", v=object())


def test_a_node_has_its_whole_text(db):
    [note] = db.query("//book[@id = 'b2']/note")
    assert note.text == "The spine is loose & the cover is stained."
    assert (note.kind, note.name, note.document) == ("element", "note", "library.xml")
    assert note.parent.attributes == {"id": "b2", "copies": "1"}
    assert note.children[1].xml.endswith(">loose</em>")


def test_errors_carry_their_code_and_place(db, tmp_path):
    with pytest.raises(twigdb.QueryError) as caught:
        db.query("1 +\n )")
    assert (caught.value.code, caught.value.line) == ("XPST0003", 2)
    with pytest.raises(twigdb.QueryError, match="FOAR0001"):
        list(db.query("1 idiv 0"))
    (tmp_path / "cut.xml").write_text("<a>\n<b>")
    with pytest.raises(twigdb.InputError, match="cut.xml"):
        db.load(tmp_path / "cut.xml")
    assert db.documents() == ["library.xml"]
    with pytest.raises(twigdb.Error) as caught:
        list(db.query(ENDLESS, timeout=0.05))
    assert caught.value.kind == "timed_out"


def test_a_backup_is_a_database_of_its_own(db, tmp_path):
    db.backup(tmp_path / "copy")
    with pytest.raises(twigdb.Error, match="new or empty directory"):
        db.backup(tmp_path / "copy")
    db.remove("library.xml")
    assert twigdb.open(tmp_path / "copy").documents() == ["library.xml"]


def test_results_are_lazy_and_keep_their_snapshot(db):
    assert list(itertools.islice(db.query("1 to 100000000000"), 2)) == [1, 2]
    titles = db.query("//title/string()")
    assert db.remove("library.xml") == 1
    assert next(titles) == "Frankenstein"
    assert list(db.query("//title")) == []


@pytest.mark.parametrize(
    "work",
    [
        lambda db: list(db.query(ENDLESS)),
        lambda db: db.explain(ENDLESS, analyze=True),
        lambda db: (pyarrow.table(db.table("//book", {"n": f"xs:integer({ENDLESS})"})), time.sleep(1)),
    ],
)
def test_ctrl_c_stops_a_query(db, work):
    # A shell's background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can run only if the query has released the GIL.
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        try:
            work(db)
        except pyarrow.ArrowException:
            time.sleep(1)
    assert list(db.query("count(//book)")) == [5]


def test_every_table_library_reads_the_same_rows(tmp_path):
    rows = "".join(f"<r z='{n:05}'><t>a<i>{n}</i>b</t>{'<k>x</k>' * (n % 3)}</r>" for n in range(20_000))
    (tmp_path / "rows.xml").write_text(f"<all>{rows}</all>")
    db = twigdb.open(tmp_path / "rows.db")
    db.load(tmp_path / "rows.xml")
    table = db.table("//r", {"z": "@z", "n": "xs:integer(@z)", "t": "t", "k": "k"})
    expected = [(f"{n:05}", n, f"a{n}b", ["x"] * (n % 3) or None) for n in range(20_000)]
    assert [tuple(row.values()) for row in pyarrow.table(table).to_pylist()] == expected
    assert polars.DataFrame(table).rows() == expected
    assert duckdb.from_arrow(table).fetchall() == expected
    assert list(pandas.DataFrame.from_arrow(table)["z"]) == [row[0] for row in expected]


def test_an_error_in_a_table_reaches_its_reader(db):
    with pytest.raises((pyarrow.ArrowException, twigdb.QueryError), match="FORG0001"):
        pyarrow.table(db.table("//book", {"n": "xs:integer(title)"}))


ORDERS = """<r><o id="1"><l n="a"><q u="kg">1</q><t>x</t><t>y</t></l><l n="b"><gift/></l></o><o id="2"/></r>"""


def test_nested_tables_read_back_alike_everywhere(tmp_path):
    (tmp_path / "o.xml").write_text(ORDERS)
    db = twigdb.open(tmp_path / "o.db")
    db.load(tmp_path / "o.xml")
    orders = db.table("//o", nested=True)
    lines = [
        {"n": "a", "q": {"u": "kg", "text": "1"}, "t": ["x", "y"], "gift": False},
        {"n": "b", "q": None, "t": None, "gift": True},
    ]
    expected = [{"id": "1", "l": lines}, {"id": "2", "l": None}]
    assert pyarrow.table(orders).to_pylist() == expected
    assert polars.DataFrame(orders).to_dicts() == expected
    assert duckdb.sql("select id, l from orders").fetchall() == [("1", lines), ("2", None)]
    with pytest.warns(UserWarning, match="l_t"):
        assert pyarrow.table(db.table("//o"))["l_q"].to_pylist() == [["1", None], None]
    assert pyarrow.table(db.table("$nested", nested="x")).to_pylist() == [{"value": "x"}]


def test_loading_takes_the_options_for_broken_files(db, tmp_path):
    (tmp_path / "cut.xml").write_bytes(b"<a>\xa3")
    assert "cut short" in db.load(tmp_path / "cut.xml", recover=True, encoding="cp1252", xinclude=True).warnings[0]
    assert next(db.query("string(/a)")) == "£"


@pytest.mark.filterwarnings("ignore:.*fork")
def test_results_inherited_through_fork_fail_and_new_ones_work(db):
    results = db.query("1 to 100000000")
    next(results)
    if (child := os.fork()) == 0:
        signal.alarm(60)
        try:
            list(results)
        except RuntimeError as error:
            os._exit(int("forked" not in str(error) or next(db.query("count(//book)")) != 5))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
    assert next(results) == 2


@pytest.mark.parametrize("text", ["a\0b", "\x1b"])
def test_a_variable_holds_no_character_that_xml_forbids(db, text):
    with pytest.raises(twigdb.QueryError, match="FOCH0001"):
        list(db.query("<a>{$v}</a>", v=text))
    with pytest.raises(Exception, match="FOCH0001"):
        pyarrow.table(db.table("//book", {"n": "xs:integer($v)"}, v=text))


def test_a_nul_in_an_error_does_not_abort(db):
    with pytest.raises(Exception, match="FORG0001|(?i:nul)"):
        pyarrow.table(db.table("//book", {"a\0": "xs:integer(title)"}))


def test_a_database_pickles(db):
    assert pickle.loads(pickle.dumps(db)).documents() == ["library.xml"]


def test_numpy_values_are_variables(db):
    moment = datetime.datetime.fromisoformat("2020-01-02T03:04:05")
    given = [numpy.int8(1), numpy.float32(0.5), numpy.bool_(True), numpy.str_("a"), numpy.datetime64(moment, "ns")]
    assert list(db.query("$v, $w", v=given, w=numpy.arange(2))) == [1, 0.5, True, "a", moment, 0, 1]
    assert next(db.query("$v instance of xs:boolean", v=numpy.bool_(False)))


def test_an_update_commits_and_reports(tmp_path):
    (tmp_path / "a.xml").write_text("<r><a>1</a><b/></r>")
    db = twigdb.open(tmp_path / "db")
    db.load(tmp_path / "a.xml")
    query = "replace value of node //a with $n, delete node //b"
    assert db.update(query, n=7, dry_run=True) == twigdb.UpdateReport(0, 1, 1, 1, 0, [])
    assert next(db.query("/")).xml == "<r><a>1</a><b/></r>"
    db.update(query, n=7)
    assert next(db.query("/")).xml == "<r><a>7</a></r>"
    with pytest.raises(twigdb.QueryError, match="update"):
        list(db.query("delete node //a"))


def test_search_ranks_hits_and_marks_characters(tmp_path):
    (tmp_path / "a.xml").write_text("<r><p>Été au har<lb/>bour</p><p>harbour harbour</p><p>sea</p></r>", "utf-8")
    db = twigdb.open(tmp_path / "db")
    db.load(tmp_path / "a.xml", full_text=True)
    best, other = db.search("harbour")
    assert (best.document, best.path, other.node.text) == ("a.xml", "/r/p[2]", "Été au harbour")
    assert best.score > other.score and other.marks == [(7, 14)]
    db.index_full_text(False)
    assert [hit.score for hit in db.search("harb* -ete", within="//p", limit=5)] == [best.score]
    with pytest.raises(twigdb.Error, match="needs a word"):
        db.search("-sea")


def test_an_edit_keeps_the_rest_of_the_file(tmp_path):
    file = tmp_path / "a.xml"
    file.write_bytes(b"<r  k='1' >\r\n<a>1</a></r>")
    assert twigdb.edit(file, "replace value of node //a with $n", output=file, n=2).changed == 1
    assert file.read_bytes() == b"<r  k='1' >\r\n<a>2</a></r>"
