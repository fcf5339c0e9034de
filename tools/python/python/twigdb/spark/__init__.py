"""A PySpark data source over twigdb databases, and a parallel loader of shards."""

from pyspark.sql import SparkSession

from twigdb.spark._shards import load_shards
from twigdb.spark._source import TwigDataSource

__all__ = ["load_shards", "register"]


def register(spark: SparkSession) -> None:
    """Makes `spark.read.format("twigdb")` work in this session."""
    # Spark refuses a source that can take filters unless it may give them.
    spark.conf.set("spark.sql.python.filterPushdown.enabled", "true")
    spark.dataSource.register(TwigDataSource)
