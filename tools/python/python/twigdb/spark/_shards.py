"""Loads many files into shard databases, on Spark's executors."""

import json
import shutil
import uuid
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

import twigdb


def load_shard(target: Path, inputs: list[str], options: dict[str, Any]) -> None:
    """A shard appears whole, by a rename, or not at all. Of several attempts the first to finish wins."""
    if target.exists():
        return
    attempt = target.with_name(f"_attempt-{uuid.uuid4().hex}")
    try:
        if twigdb.open(attempt).load(inputs, **options).replaced:
            raise ValueError(f"two documents of {target.name} have one name, and one would be lost; load their folder")
        try:
            attempt.rename(target)
        except OSError:
            if not target.exists():
                raise
    finally:
        shutil.rmtree(attempt, ignore_errors=True)


def load_shards(
    spark: SparkSession,
    inputs: Iterable[str | PathLike[str]],
    directory: str | PathLike[str],
    *,
    shards: int | None = None,
    **options: Any,
) -> list[str]:
    """Loads `inputs` into databases in `directory`, in order, and returns their paths.

    `options` are those of `Database.load`. Calling it again with the same arguments finishes what is missing.
    """
    paths, folder = [str(Path(path).resolve()) for path in inputs], Path(directory).resolve()
    count = min(spark.sparkContext.defaultParallelism if shards is None else shards, len(paths))
    if count < 1:
        raise ValueError("load_shards needs at least one input and one shard")
    groups = [paths[len(paths) * index // count : len(paths) * (index + 1) // count] for index in range(count)]
    job = json.dumps({"shards": groups, "options": options}, default=str, sort_keys=True)

    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "_job.json"
    if any(folder.iterdir()) and not (record.exists() and record.read_text() == job):
        raise ValueError(f"{folder} holds something other than the shards of these inputs")
    record.write_text(job)
    (folder / "_INCOMPLETE").touch()
    tasks = [(folder / f"shard-{index:05}", group) for index, group in enumerate(groups)]
    spark.sparkContext.parallelize(tasks, count).foreach(lambda task: load_shard(task[0], task[1], options))
    for abandoned in folder.glob("_attempt-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    (folder / "_INCOMPLETE").unlink()
    return [str(target) for target, _ in tasks]
