"""Loads many files into shard databases, on Spark's executors."""

import json
import os
import shutil
import uuid
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from pyspark.sql import SparkSession

import twigdb
from twigdb.spark._paths import local_path

_MESSAGES = "_warnings.json"


def _load(database: Path, inputs: list[str], options: dict[str, Any]) -> list[str]:
    """Returns what the user should hear of."""
    try:
        report = twigdb.open(database).load(inputs, **options)
    except twigdb.InputError as error:
        if options.get("skip_bad") and str(error).startswith("every document failed"):
            return [f"skipped {cause.strip()}" for cause in str(error).splitlines()[1:]]
        raise
    return [f"skipped {cause}" for cause in report.skipped] + report.warnings


def load_shard(target: Path, inputs: list[str], options: dict[str, Any], root: str | None = None) -> None:
    """A shard appears whole, by a rename, or not at all. Of several attempts the first to finish wins.

    Where two documents would have one name, all are named by their path below `root`.
    """
    if target.exists():
        return
    attempt = target.with_name(f"_attempt-{uuid.uuid4().hex}")
    try:
        messages = _load(attempt, inputs, options)
        if not options.get("names_from") and any("input of the same name" in message for message in messages):
            shutil.rmtree(attempt)
            messages = _load(attempt, inputs, {**options, "names_from": root})
        (attempt / _MESSAGES).write_text(json.dumps(messages))
        try:
            attempt.rename(target)
        except OSError:
            if not target.exists():
                raise
    finally:
        shutil.rmtree(attempt, ignore_errors=True)


def load_shards(
    spark: SparkSession,
    inputs: str | PathLike[str] | Iterable[str | PathLike[str]],
    directory: str | PathLike[str],
    *,
    shards: int | None = None,
    **options: Any,
) -> list[str]:
    """Loads `inputs` into databases in `directory`, in order, and returns their paths.

    `options` are those of `Database.load`. Calling it again with the same arguments finishes what is missing.
    What was skipped or changed is given as warnings.
    """
    given = [inputs] if isinstance(inputs, str | PathLike) else inputs
    paths, folder = [str(local_path(path)) for path in given], local_path(directory).resolve()
    count = min(spark.sparkContext.defaultParallelism if shards is None else shards, len(paths))
    if count < 1:
        raise ValueError("load_shards needs at least one input and one shard")
    groups = [paths[len(paths) * index // count : len(paths) * (index + 1) // count] for index in range(count)]
    job = json.dumps({"shards": groups, "options": options}, default=str, sort_keys=True)
    root = os.path.commonpath([Path(path).parent for path in paths])
    if len({Path(path).name for path in paths}) < len(set(paths)):
        options = {"names_from": root, **options}

    folder.mkdir(parents=True, exist_ok=True)
    record = folder / "_job.json"
    if any(folder.iterdir()) and not (record.exists() and record.read_text() == job):
        raise ValueError(f"{folder} holds something other than the shards of these inputs")
    record.write_text(job)
    (folder / "_INCOMPLETE").touch()
    tasks = [(folder / f"shard-{index:05}", group) for index, group in enumerate(groups)]
    spark.sparkContext.parallelize(tasks, count).foreach(lambda task: load_shard(task[0], task[1], options, root))
    for abandoned in folder.glob("_attempt-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    records = [target / _MESSAGES for target, _ in tasks]
    messages = [message for record in records if record.exists() for message in json.loads(record.read_text())]
    if not any(next(twigdb.open(target).query("exists(collection())")) for target, _ in tasks):
        for target, _ in tasks:
            shutil.rmtree(target)
        raise ValueError("\n  ".join(["every document failed:", *messages]))
    (folder / "_INCOMPLETE").unlink()
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return [str(target) for target, _ in tasks]
