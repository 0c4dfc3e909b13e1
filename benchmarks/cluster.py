"""A standalone Spark cluster on loopback: a master and two worker processes with one core each."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pyspark
from pyspark.sql import SparkSession


def kill(process: subprocess.Popen) -> None:
    """With its executors and their Python processes."""
    if process.poll() is None:
        for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


@contextmanager
def standalone(folder: Path, brief: bool = False) -> Iterator[tuple[SparkSession, list[subprocess.Popen]]]:
    """A session on the cluster, and the workers. `brief` turns off the compiling that only long jobs repay."""
    home = Path(pyspark.__file__).parent
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", SPARK_HOME=str(home), PYSPARK_PYTHON=sys.executable)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"spark://127.0.0.1:{port}"

    def daemon(kind: str, *arguments: object) -> subprocess.Popen:
        command = [
            home / "bin/spark-class",
            f"org.apache.spark.deploy.{kind}",
            "--host",
            "127.0.0.1",
            "--webui-port",
            0,
        ]
        options = {
            "SPARK_DAEMON_JAVA_OPTS": "-XX:TieredStopAtLevel=1 -Dspark.master.rest.enabled=false",
            "SPARK_LOCAL_DIRS": str(folder),
        }
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return subprocess.Popen(list(map(str, [*command, *arguments])), env=os.environ | options, **quiet)

    processes = [daemon("master.Master", "--port", port)]
    try:
        deadline = time.monotonic() + 120
        while True:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            if processes[0].poll() is not None or time.monotonic() > deadline:
                raise RuntimeError("The Spark master did not start.")
            time.sleep(0.2)
        processes += [
            daemon("worker.Worker", "-c", 1, "-m", "2g", "-d", folder / f"worker{n}", address) for n in (1, 2)
        ]
        settings = {
            "spark.driver.host": "127.0.0.1",
            "spark.ui.enabled": "false",
            "spark.ui.showConsoleProgress": "false",
            "spark.log.level": "OFF",
            "spark.cores.max": "2",
            "spark.scheduler.minRegisteredResourcesRatio": "1",
            "spark.scheduler.maxRegisteredResourcesWaitingTime": "120s",
            "spark.shuffle.io.retryWait": "1s",
            "spark.sql.shuffle.partitions": "4",
            "spark.sql.warehouse.dir": str(folder / "warehouse"),
        }
        if brief:
            options = {f"spark.{role}.extraJavaOptions": "-XX:TieredStopAtLevel=1" for role in ("driver", "executor")}
            settings |= options | {"spark.sql.codegen.wholeStage": "false", "spark.sql.adaptive.enabled": "false"}
        session = SparkSession.builder.master(address).config(map=settings).getOrCreate()
        try:
            yield session, processes[1:]
        finally:
            session.stop()
    finally:
        for process in processes:
            kill(process)
