"""A PostgreSQL server of our own on the loopback address, for tests and benchmarks."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from adbc_driver_postgresql import dbapi


def programs() -> Path | None:
    found = [*Path("/usr/lib/postgresql").glob("*/bin/initdb"), *filter(None, [shutil.which("initdb")])]
    return Path(found[0]).parent if found else None


@dataclass(frozen=True)
class Server:
    url: str
    password: str

    def connect(self, **options: Any) -> Any:
        return dbapi.connect(f"{self.url}?password={self.password}", **options)

    def execute(self, *statements: str) -> None:
        with self.connect(autocommit=True) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)

    def load(self, schema: str, tables: Mapping[str, Any]) -> None:
        """Each table is an Arrow table or stream."""
        self.execute(f'create schema "{schema}"')
        with self.connect(autocommit=True) as connection, connection.cursor() as cursor:
            for name, rows in tables.items():
                cursor.adbc_ingest(name, rows, db_schema_name=schema)


@contextmanager
def running() -> Iterator[Server]:
    folder, password = Path(tempfile.mkdtemp(prefix="postgres-")), secrets.token_hex(8)
    user = "nobody" if os.geteuid() == 0 else None  # The server refuses to run as root.
    (folder / "password").write_text(password)
    if user:
        shutil.chown(folder, user)
        shutil.chown(folder / "password", user)
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]

    def run(program: str, *arguments: str) -> None:
        command = [str((programs() or Path()) / program), "-D", "data", *arguments]
        subprocess.run(command, cwd=folder, user=user, check=True, capture_output=True)

    try:
        run("initdb", "-U", "analyst", "--pwfile=password", "-A", "scram-sha-256", "-E", "UTF8", "--no-locale", "-N")
        settings = f"-p {port} -h 127.0.0.1 -k '' -c fsync=off -c timezone=UTC"
        run("pg_ctl", "start", "-w", "-l", "log", "-o", settings)
        try:
            yield Server(f"postgresql://analyst@127.0.0.1:{port}/postgres", password)
        finally:
            run("pg_ctl", "stop", "-m", "immediate")
    finally:
        shutil.rmtree(folder)
