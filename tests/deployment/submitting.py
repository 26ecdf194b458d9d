"""Running the real spark-submit with a file of conf/, on one machine."""

import os
import subprocess
import sys

from tests.deployment.processes import QUICK_JVM, ROOT, SPARK_HOME

ON_ONE_MACHINE = {
    "spark.driver.host": "127.0.0.1",
    "spark.executor.cores": "1",
    "spark.driver.extraJavaOptions": QUICK_JVM,
    "spark.executor.extraJavaOptions": QUICK_JVM,
    "spark.sql.shuffle.partitions": "2",
    "spark.ui.enabled": "false",
}
THIS_PYTHON = {"spark.pyspark.python": sys.executable}
"""Where the archive is not the point: each executor would unpack it and compile its kernels."""


def settings_in(conf):
    lines = (ROOT / "conf" / conf).read_text().splitlines()
    return dict(line.split() for line in lines if line.startswith("spark."))


def submit(conf, settings, *words, cwd, environment):
    """The finished process, with all that it printed in `stdout`."""
    command = [SPARK_HOME / "bin" / "spark-submit", "--properties-file", ROOT / "conf" / conf]
    for key, value in (ON_ONE_MACHINE | settings).items():
        command += ["--conf", f"{key}={value}"]
    inherited = {name: os.environ[name] for name in os.environ.keys() & {"PYTHONPATH"}}
    return subprocess.run(
        [*command, *words],
        cwd=cwd,
        env=environment | inherited | {"SPARK_SUBMIT_OPTS": QUICK_JVM},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=1800,
    )
