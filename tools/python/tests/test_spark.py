import datetime
import json
import os
import sys
from pathlib import Path

import pyarrow
import pytest
from pyspark.sql import SparkSession, datasource
from pyspark.sql.functions import col

import twigdb
import twigdb.spark
from twigdb.spark._columns import Column
from twigdb.spark._filters import push
from twigdb.spark._shards import load_shard

COLUMNS = {"id": "@id", "n": "xs:integer(n)", "tags": "tag", "day": "xs:date(@day)", "price": "xs:decimal(n) div 4"}


@pytest.fixture(scope="module")
def spark():
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    builder = SparkSession.builder.master("local[2,2]").config("spark.ui.enabled", "false")
    session = builder.config("spark.driver.host", "127.0.0.1").config("spark.sql.shuffle.partitions", 2).getOrCreate()
    twigdb.spark.register(session)
    yield session
    session.stop()


@pytest.fixture
def files(tmp_path):
    """Four files of fifty rows. Only the last repeats a tag."""

    def row(n):
        tags = "<tag>t</tag>" * (2 if n == 199 else n % 2)
        return f"<r id='{n:04}' day='{datetime.date(2020, 1, 1) + datetime.timedelta(n)}'><n>{n}</n>{tags}</r>"

    paths = [tmp_path / f"part{index}.xml" for index in range(4)]
    for index, path in enumerate(paths):
        path.write_text(f"<all>{''.join(row(n) for n in range(50 * index, 50 * index + 50))}</all>")
    return paths


def read(spark, path, **options):
    return spark.read.format("twigdb").options(rows="//r", columns=json.dumps(COLUMNS), **options).load(str(path))


def test_the_manual_is_true(spark, run_page):
    run_page("spark.md", spark=spark)


def test_shards_give_the_single_process_answer(spark, files, tmp_path):
    whole = twigdb.open(tmp_path / "whole.db")
    whole.load(files)
    expected = pyarrow.table(whole.table("//r", COLUMNS)).to_pylist()
    assert len(twigdb.spark.load_shards(spark, files, tmp_path / "shards", shards=2)) == 2
    frame = read(spark, tmp_path / "shards", partitionRows=60)
    assert frame.rdd.getNumPartitions() == 4
    assert [row.asDict() for row in frame.collect()] == expected

    # A filter of one query must not linger for the next query on the same frame.
    assert frame.filter(col("id") == "none").count() == 0
    assert frame.count() == 200

    pushing = read(spark, tmp_path / "shards", partitionRows=60, pushFilters=True)
    few = pushing.filter((col("id") >= "0100") & col("n").isin(5, 101, 150))
    assert [row.n for row in few.collect()] == [101, 150]
    assert few.rdd.getNumPartitions() == 1


def test_simple_filters_become_predicates():
    columns = [Column("id", "@id", "string", False), Column("n", "xs:integer(n)", "integer", False)]
    filters = [datasource.EqualTo(("id",), "a'b"), datasource.LessThan(("n",), 3), datasource.IsNull(("id",))]
    pushed = push("//r[1]", columns, filters)
    assert pushed == ("//r[1][@id = $pushed-0][xs:integer(n) < $pushed-1]", {"pushed-0": "a'b", "pushed-1": 3})
    assert push("//r, //s", columns, filters) == ("//r, //s", {})
    assert push("//r", [*columns, Column("at", "position()")], filters) == ("//r", {})


def test_a_retried_task_loads_its_shard_once(spark, files, tmp_path):
    target, marker, inputs = tmp_path / "shard", tmp_path / "failed once", [str(path) for path in files]

    def task(_):
        load_shard(target, inputs, {})
        if not marker.exists():
            marker.touch()
            raise RuntimeError("the executor was lost")

    spark.sparkContext.parallelize([0], 1).foreach(task)
    assert marker.exists()
    assert list(twigdb.open(target).query("count(//r)")) == [200]
    assert not list(tmp_path.glob("_attempt*"))


def test_an_unfinished_load_is_not_read_and_can_be_finished(spark, files, tmp_path):
    good, shards = files[3].read_text(), tmp_path / "shards"
    files[3].write_text("<all>")
    with pytest.raises(Exception, match="part3.xml"):
        twigdb.spark.load_shards(spark, files, shards, shards=2)
    with pytest.raises(Exception, match="has not finished"):
        read(spark, shards)
    files[3].write_text(good)
    done = twigdb.spark.load_shards(spark, files, shards, shards=2)
    assert [twigdb.open(Path(shard)).documents() for shard in done] == [
        ["part0.xml", "part1.xml"],
        ["part2.xml", "part3.xml"],
    ]
    with pytest.raises(ValueError, match="something other"):
        twigdb.spark.load_shards(spark, files[:1], shards)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def names(shards):
    return [name for shard in shards for name in twigdb.open(shard).documents()]


def test_documents_of_one_name_are_all_kept(spark, tmp_path):
    files = [write(tmp_path / f"{year}/data.xml", "<r/>") for year in range(2021, 2025)]
    expected = [f"{year}/data.xml" for year in range(2021, 2025)]
    assert names(twigdb.spark.load_shards(spark, files, tmp_path / "files", shards=2)) == expected
    assert names(twigdb.spark.load_shards(spark, [f.parent for f in files], tmp_path / "folders", shards=2)) == expected


def test_skipped_files_are_reported_even_if_they_are_a_whole_shard(spark, tmp_path):
    files = [write(tmp_path / f"{n}.xml", text) for n, text in enumerate(["<r/>", "<r>", "<", "<"])]
    with pytest.warns(UserWarning) as caught:
        assert names(twigdb.spark.load_shards(spark, files, tmp_path / "s", shards=2, skip_bad=True)) == ["0.xml"]
    assert [n for n in range(4) if any(f"{n}.xml" in str(warning.message) for warning in caught)] == [1, 2, 3]
    assert read(spark, tmp_path / "s").count() == 1
    with pytest.raises(ValueError, match="every document failed"):
        twigdb.spark.load_shards(spark, files[2:], tmp_path / "none", skip_bad=True)


def test_one_linked_file_is_loaded_with_the_dtd_beside_the_link(spark, tmp_path):
    write(tmp_path / "in/r.dtd", "<!ENTITY e '7'>")
    (tmp_path / "in/a.xml").symlink_to(write(tmp_path / "blob", "<!DOCTYPE r SYSTEM 'r.dtd'><r><n>&e;</n></r>"))
    twigdb.spark.load_shards(spark, str(tmp_path / "in/a.xml"), (tmp_path / "my shards").as_uri())
    assert read(spark, f"file:{tmp_path}/my shards").first().n == 7


def test_a_frame_outlasts_loads_that_merge_its_segments(spark, files, tmp_path):
    db = twigdb.open(tmp_path / "db")
    db.load(files[0])
    frame = read(spark, tmp_path / "db")
    before = frame.collect()
    for n in range(8):
        db.load(write(tmp_path / f"more{n}.xml", "<other/>"))
    assert len(list((tmp_path / "db").iterdir())) < 8
    assert frame.collect() == before


def test_columns_are_derived_over_all_shards(spark, tmp_path):
    files = [
        write(tmp_path / "a.xml", "<r><m k='1'><x/></m></r>"),
        write(tmp_path / "b.xml", "<r><m/><m><x>2</x></m></r>"),
    ]
    twigdb.spark.load_shards(spark, files, tmp_path / "s", shards=2)

    def rows(**options):
        frame = spark.read.format("twigdb").options(rows="/r", **options).load(str(tmp_path / "s"))
        return [row.asDict(recursive=True) for row in frame.collect()]

    assert rows() == [{"m_k": ["1"], "m_x": [""]}, {"m_k": [None, None], "m_x": [None, "2"]}]
    assert rows(nested=True) == [{"m": [{"k": "1", "x": ""}]}, {"m": [{"k": None, "x": None}, {"k": None, "x": "2"}]}]
