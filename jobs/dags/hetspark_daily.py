"""Apply each day's edges to a store, and refresh its ranking, similarity, clusters and report.

docs/airflow.md gives the set-up. The Variables are read when a task runs, not when this is parsed.
"""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from airflow.providers.apache.spark.operators.spark_submit import SparkSubmitOperator
from airflow.sdk import DAG, BaseHook

PROJECT = Path(__file__).resolve().parents[2]
CONNECTION = "hetspark"
ROOT = "{{ var.value.hetspark_root }}"


def require_connection(_context: object) -> None:
    """Fail if the connection is missing, where the operator would submit to YARN."""
    BaseHook.get_connection(CONNECTION)


def job(name: str, script: str, arguments: list[str]) -> SparkSubmitOperator:
    """A task that submits one of the scripts in jobs/."""
    return SparkSubmitOperator(
        task_id=name,
        name=f"hetspark-{name}-{{{{ ds }}}}",
        application=str(PROJECT / "jobs" / script),
        application_args=arguments,
        conn_id=CONNECTION,
        properties_file="{{ var.value.get('hetspark_properties', '') }}",
        pre_execute=require_connection,
    )


with DAG(
    "hetspark_daily",
    schedule="@daily",
    start_date=datetime(2026, 1, 1, tzinfo=UTC),
    catchup=False,
    # The store has one writer, and a day's edges apply to the graph of the day before.
    max_active_runs=1,
    default_args={
        "depends_on_past": True,
        "retries": int(os.environ.get("HETSPARK_RETRIES", "2")),
        "retry_delay": timedelta(minutes=5),
    },
) as dag:
    store = f"{ROOT}/store"
    # A retry is safe: update ignores the batch that it applied last, and run skips finished steps.
    apply_edges = job(
        "apply_edges", "update.py", [store, "--add", f"{ROOT}/edges/{{{{ ds }}}}.csv"]
    )
    settings = {
        "store": store,
        "out": f"{ROOT}/results/{{{{ ds }}}}",
        "type": "{{ var.value.get('hetspark_type', 'node') }}",
    }
    options = [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]
    pipeline = (PROJECT / "conf" / "daily.yaml").as_uri()
    apply_edges >> job("refresh", "run.py", [pipeline, *options])
