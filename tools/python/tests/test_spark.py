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
