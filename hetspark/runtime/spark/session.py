"""The Spark session: finding it, asking what it can do, and changing its settings for a while."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from pyspark.errors import IllegalArgumentException, PySparkException
from pyspark.sql import SparkSession
from pyspark.sql import functions as F

from hetspark.runtime.errors import HetSparkError
from hetspark.runtime.machine import memory_for_a_graph, total_memory
from hetspark.runtime.runner import parts_for
from hetspark.runtime.spark.launch import is_local_master, start_spark

EDGES_PER_TASK = "spark.hetspark.edgesPerTask"
USUAL_EDGES_PER_TASK = 10_000_000
EXECUTORS_IF_UNLIMITED, MOST_CORES_ON_DEMAND = 16, 1024
"""Spark asks for executors only when tasks wait, so work must be cut for those yet to come."""
DRIVER_MEMORY = "spark.hetspark.driverMemory"
MOST_BYTES_PER_JOB, BYTES_PER_CONNECT_JOB = 512 << 20, 64 << 20

_connect_cores: WeakKeyDictionary[SparkSession, int] = WeakKeyDictionary()


def active_spark() -> SparkSession | None:
    """The session that is running in this process, if any."""
    try:
        return SparkSession.active()
    except RuntimeError:
        return None


def get_spark() -> SparkSession:
    """The active session, or else a new one that suits this machine."""
    return active_spark() or start_spark()


def is_connect(spark: SparkSession) -> bool:
    """Whether the session is a Spark Connect client, which has no SparkContext or JVM."""
    return type(spark).__module__.startswith("pyspark.sql.connect")


def is_local(spark: SparkSession) -> bool:
    """Whether the tasks run in the driver's own JVM."""
    return not is_connect(spark) and is_local_master(spark.sparkContext.master or "")


def parallelism(spark: SparkSession) -> int:
    """The number of tasks that can run at once, or could if dynamic allocation granted all."""
    if not is_connect(spark):
        return max(spark.sparkContext.defaultParallelism, _cores_on_demand(spark))
    if spark not in _connect_cores:
        # A range is split into one partition per core.
        numbers = spark.range(1 << 16).select(F.spark_partition_id().alias("number"))
        _connect_cores[spark] = numbers.agg(F.max("number")).collect()[0][0] + 1
    return _connect_cores[spark]


def _cores_on_demand(spark: SparkSession) -> int:
    if is_local(spark) or setting(spark, "spark.dynamicAllocation.enabled") != "true":
        return 0
    most = setting(spark, "spark.dynamicAllocation.maxExecutors") or EXECUTORS_IF_UNLIMITED
    cores = setting(spark, "spark.executor.cores") or 1
    return min(int(most) * int(cores), MOST_CORES_ON_DEMAND)


def edges_per_task(spark: SparkSession) -> int:
    """The most edges that a task of the partitioned engine holds at once."""
    given = setting(spark, EDGES_PER_TASK) or str(USUAL_EDGES_PER_TASK)
    if not given.isdecimal() or int(given) == 0:
        raise HetSparkError(f"{EDGES_PER_TASK} cannot be {given!r}. Give a whole number above 0.")
    return int(given)


def driver_memory(spark: SparkSession) -> int:
    """The bytes that the driver's Python may take: by default, what its JVM leaves."""
    if given := setting(spark, DRIVER_MEMORY):
        if not re.fullmatch(r"[1-9]\d*[kmgt]?b?", given.lower()):
            raise HetSparkError(f"{DRIVER_MEMORY} cannot be {given!r}. Give a size such as 4g.")
        return size_in_bytes(given)
    if is_connect(spark):
        return memory_for_a_graph()
    return max(total_memory() - _driver_heap(spark), total_memory() // 4)


def bytes_per_job(spark: SparkSession) -> int:
    """The size of the vectors that one job is sent or brings back. They pass through the heaps."""
    if is_connect(spark):
        return BYTES_PER_CONNECT_JOB
    conf, heaps = spark.sparkContext.getConf(), [_driver_heap(spark)]
    if not is_local(spark):
        heaps.append(size_in_bytes(conf.get("spark.executor.memory") or "1g"))
    most_result = size_in_bytes(conf.get("spark.driver.maxResultSize") or "1g") or math.inf
    return int(min(MOST_BYTES_PER_JOB, min(heaps) / 12, most_result / 2))


def _driver_heap(spark: SparkSession) -> int:
    jvm: Any = spark.sparkContext._jvm
    return int(jvm.java.lang.Runtime.getRuntime().maxMemory())


def worker_memory(spark: SparkSession) -> int:
    """The bytes that the driver may spend on building a graph. It is 0 on Spark Connect."""
    if is_connect(spark):
        return 0
    return driver_memory(spark) // 2


def setting(spark: SparkSession, key: str) -> str | None:
    """A setting's value, or None if it has none or the session will not tell."""
    try:
        return spark.conf.get(key, None)
    except PySparkException:
        return None


@contextmanager
def settings(spark: SparkSession, mapping: Mapping[str, str | int | bool]) -> Iterator[list[str]]:
    """Change SQL settings for the work that runs in a `with` block, and give the keys refused.

    Serverless sessions refuse most settings, so no answer may depend on one.
    """
    earlier: dict[str, str | None] = {}
    try:
        for key, value in mapping.items():
            try:
                before = spark.conf.get(key, None)
                spark.conf.set(key, value)
            except IllegalArgumentException:  # the value is at fault
                raise
            except PySparkException:
                continue
            earlier[key] = before
        yield [key for key in mapping if key not in earlier]
    finally:
        for key, before in earlier.items():
            if before is None:
                spark.conf.unset(key)
            else:
                spark.conf.set(key, before)


@contextmanager
def shuffle_partitions(spark: SparkSession, rows: float) -> Iterator[None]:
    """Size the shuffles of the work in a `with` block for about this many rows."""
    partitions = parts_for(rows, parallelism(spark))
    with settings(spark, {"spark.sql.shuffle.partitions": partitions}):
        yield


def size_in_bytes(size: str) -> int:
    """Read one of Spark's memory settings, where a bare number is in MiB.

    >>> size_in_bytes("2g"), size_in_bytes("512"), size_in_bytes("1024KB")
    (2147483648, 536870912, 1048576)
    """
    digits, unit = re.findall(r"(\d+)\s*([bkmgtp]?)", size.lower())[0]
    return int(digits) << 10 * "bkmgtp".index(unit or "m")
