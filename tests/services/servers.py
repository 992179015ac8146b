"""PostgreSQL and Spark, started on loopback for as long as they are needed."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from urllib.parse import quote

PASSWORD = "s3cr@t/Pa55 w%rd"


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the server did not get there in time"
        time.sleep(0.1)
    return found


@dataclass(frozen=True)
class Postgres:
    port: int

    def url(self, password="${DB_PASSWORD}"):
        return f"postgresql://quality:{password}@127.0.0.1:{self.port}/postgres"

    def connect(self):
        from adbc_driver_postgresql import dbapi

        return dbapi.connect(self.url(quote(PASSWORD, safe="")), autocommit=True)

    def run(self, *statements):
        with self.connect() as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.executescript(statement)

    def rows(self, query):
        with self.connect() as connection, connection.cursor() as cursor:
            return cursor.execute(query).fetchall()

    def store(self, name, frame):
        with self.connect() as connection, connection.cursor() as cursor:
            cursor.adbc_ingest(name, frame.to_arrow(), mode="replace")


@contextmanager
def postgres_server():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    programs = Path(shutil.which("initdb") or debian[-1]).resolve().parent
    owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # PostgreSQL refuses to run as root
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="fieldlife-postgres-") as folder:

        def run(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL, **owner)

        Path(folder, "password").write_text(PASSWORD)
        for path in (folder, f"{folder}/password") if owner else ():
            shutil.chown(path, **owner)
        login = ["-U", "quality", "--pwfile", "password", "-A", "scram-sha-256"]
        run("initdb", *login, "-E", "UTF8", "--no-locale", "--no-sync")
        options = f"-h 127.0.0.1 -p {port} -k '' -F -c timezone=UTC"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            yield Postgres(port)
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


@dataclass(frozen=True)
class Spark:
    port: int
    process: subprocess.Popen
    log: Path

    @property
    def url(self):
        return f"sc://127.0.0.1:{self.port}"

    def processes(self, field):
        """A field of `ps` for the server and for each process that it has started, by its id."""
        listing = subprocess.check_output(["ps", "-Awwo", f"pgid=,pid=,{field}="], text=True)
        rows = (line.split(maxsplit=2) for line in listing.splitlines())
        return {int(pid): value for group, pid, value in rows if int(group) == self.process.pid}

    def cpu_seconds(self):
        return sum(map(int, self.processes("cputimes").values()))

    def workers(self):
        return [pid for pid, args in self.processes("args").items() if "ExecutorBackend" in args]


@contextmanager
def spark_server(*, lasting=False):
    """A Spark Connect server with two workers, each a process of its own with one core.

    Unless it is `lasting`, it is set to start quickly, and not to run fast.
    To try another version than the client's, give the folder of its pyspark in SPARK_UNDER_TEST.
    """
    megabytes, partitions = (3072, 64) if lasting else (1024, 2)
    home = os.environ.get("SPARK_UNDER_TEST") or Path(find_spec("pyspark").origin).parent
    java = "-XX:+UseSerialGC" + " -XX:TieredStopAtLevel=1" * (not lasting)
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="fieldlife-spark-") as folder:
        # The workers keep their logs under SPARK_HOME, so it is one that can be thrown away.
        for part in ("bin", "jars"):
            Path(folder, part).symlink_to(Path(home, part))
        settings = {
            "connect.grpc.binding.address": "127.0.0.1",
            "connect.grpc.binding.port": port,
            "driver.host": "127.0.0.1",
            "executor.memory": f"{megabytes}m",
            "local.dir": folder,
            "sql.session.timeZone": "UTC",
            "sql.shuffle.partitions": partitions,
            "ui.enabled": "false",
        }
        command = [
            f"{folder}/bin/spark-submit",
            *("--class", "org.apache.spark.sql.connect.service.SparkConnectServer"),
            *("--master", f"local-cluster[2,1,{megabytes}]"),
            *(f"--conf=spark.{name}={value}" for name, value in settings.items()),
        ]
        environment = os.environ | {
            "SPARK_HOME": folder,
            "SPARK_SCALA_VERSION": "2.13",
            "SPARK_LOCAL_IP": "127.0.0.1",
            "SPARK_LOCAL_HOSTNAME": "127.0.0.1",
            "JAVA_TOOL_OPTIONS": java,
            "PYSPARK_PYTHON": sys.executable,
        }
        log = Path(folder, "log")
        with log.open("w") as output:
            process = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

        def listens():
            assert process.poll() is None, log.read_text()
            with socket.socket() as client:
                return client.connect_ex(("127.0.0.1", port)) == 0

        try:
            wait_for(listens)
            yield Spark(port, process, log)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
