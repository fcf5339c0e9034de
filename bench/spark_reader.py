"""Times twigdb's Spark data source beside Spark's own XML reader, on the same rows and columns.

Usage: python bench/spark_reader.py FILE.xml ROW_ELEMENT CHILD_ELEMENT...
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable

from pyspark.sql import DataFrame, SparkSession, functions, types

import twigdb
import twigdb.spark

RUNS = 3


def best(read: Callable[[], DataFrame], columns: list[str]) -> tuple[float, tuple[int, ...]]:
    """The least time to read every cell, and the rows and the characters of each column."""
    totals = [functions.count("*"), *(functions.sum(functions.length(functions.trim(name))) for name in columns)]
    times = []
    for _ in range(RUNS):
        start = time.perf_counter()
        answer = tuple(read().agg(*totals).collect()[0])
        times.append(time.perf_counter() - start)
    return min(times), answer


def main(path: str, row: str, columns: list[str]) -> None:
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    spark = SparkSession.builder.master("local[2]").config("spark.ui.enabled", "false").getOrCreate()
    twigdb.spark.register(spark)
    # Both get the schema, so that neither passes over the data to infer it.
    schema = types.StructType([types.StructField(name, types.StringType()) for name in columns])
    with tempfile.TemporaryDirectory() as folder:
        database, start = os.path.join(folder, "db"), time.perf_counter()
        twigdb.open(database).load(path)
        loading = time.perf_counter() - start
        options = {"rows": f"//{row}", "columns": json.dumps({name: name for name in columns})}
        ours, found = best(
            lambda: spark.read.format("twigdb").schema(schema).options(**options).load(database), columns
        )
        theirs, expected = best(
            lambda: spark.read.format("xml").schema(schema).option("rowTag", row).load(path), columns
        )
    if found != expected:
        sys.exit(f"the readers disagree: {found} and {expected}")
    print(f"{found[0]} rows: twigdb {ours:.2f} s after a load of {loading:.2f} s; Spark's XML reader {theirs:.2f} s")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    main(sys.argv[1], sys.argv[2], sys.argv[3:])
