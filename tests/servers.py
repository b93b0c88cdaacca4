"""Real servers for the tests and benchmarks, on free loopback ports."""

import secrets
import shutil
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn, TypeVar

import pytest
import requests

from historian.settings import HistorianSettings
from pipeline.toml_file import Secret

T = TypeVar("T")

CACHE = Path.home() / ".cache" / "linewalker"
HOW_TO_GET_INFLUXD = "put an influxd, 1.12+ or 2.x, on PATH, or run `bash .ci/install influxdb` (needs Go and Rust)"


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def reserved_port() -> Iterator[int]:
    """For a server that starts much later. The system gives it to nobody else, and a server can still listen on it."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def wait_for(condition: Callable[[], T], what: str = "the condition", seconds: float = 120) -> T:
    """The first true value of `condition`. The deadline is generous, as it only bounds a failure."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def missing(what: str, remedy: str) -> NoReturn:
    """Skips a test for want of a program. CI fails any run with a skip."""
    pytest.skip(f"no {what}: {remedy}")


def find_influxd() -> Path | None:
    on_path = shutil.which("influxd")
    return Path(on_path) if on_path else max(CACHE.glob("influxdb-*/influxd"), default=None)


class Influx:
    """An InfluxDB, 1.x or 2.x, with authentication on. It keeps its port and data across `stop` and `start`."""

    def __init__(self, program: Path, folder: Path) -> None:
        self.program, self.folder, self.port = program, folder, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process: subprocess.Popen | None = None
        # A build from source reports no version, but only 2.x has the option.
        usage = subprocess.run([program, "run", "--help"], capture_output=True, text=True, check=False)
        self.major = 2 if "--bolt-path" in usage.stdout + usage.stderr else 1
        self._password = secrets.token_hex(12)
        self.org, self.token = ("-", f"tester:{self._password}") if self.major == 1 else ("site", self._password)
        folder.mkdir(parents=True, exist_ok=True)
        self.start()
        self._add_user()

    def start(self) -> None:
        with (self.folder / "log").open("ab") as log:
            self.process = subprocess.Popen([self.program, "run", *self._options()], stdout=log, stderr=log)
        wait_for(self._healthy, "InfluxDB to start")

    def stop(self) -> None:
        if self.process:
            self.process.terminate()
            self.process.wait(120)
            self.process = None

    def new_bucket(self, name: str | None = None) -> str:
        name = name or f"site_{secrets.token_hex(4)}"
        if self.major == 1:
            self._post("/query", data={"q": f'CREATE DATABASE "{name}"'})
        else:
            self._post("/api/v2/buckets", json={"name": name, "orgID": self._org_id})
        return name

    def settings(self, **changes: object) -> HistorianSettings:
        """Settings for a new, empty site with two buckets."""
        bucket = self.new_bucket()
        site = {"url": self.url, "org": self.org, "token": Secret.of(self.token), "bucket": bucket}
        return HistorianSettings(**site | {"samples_bucket": f"{bucket}/samples"} | changes)

    def table(self, settings: HistorianSettings) -> str:
        """The same settings as the `[historian]` table of a settings file."""
        token = self.folder / "token"
        token.write_text(self.token)
        keys = settings.model_dump(include={"url", "org", "bucket", "samples_bucket"}, exclude_none=True)
        rows = [f'{key} = "{value}"' for key, value in keys.items()]
        return "\n".join(["[historian]", *rows, f"token = {{ file = '{token}' }}", ""])

    def _options(self) -> list[str]:
        if self.major == 2:
            paths = [f"--{name}-path={self.folder / name}" for name in ("bolt", "engine", "sqlite")]
            return [f"--http-bind-address=127.0.0.1:{self.port}", "--reporting-disabled", *paths]
        config = self.folder / "influxdb.conf"
        config.write_text(
            f"reporting-disabled = true\nbind-address = '127.0.0.1:{free_port()}'\n"
            f"[meta]\ndir = '{self.folder}/meta'\n"
            f"[data]\ndir = '{self.folder}/data'\nwal-dir = '{self.folder}/wal'\nquery-log-enabled = false\n"
            "[monitor]\nstore-enabled = false\n"
            f"[http]\nbind-address = '127.0.0.1:{self.port}'\n"
            "flux-enabled = true\nauth-enabled = true\nlog-enabled = false\n"
        )
        return ["-config", str(config)]

    def _healthy(self) -> bool:
        assert self.process and self.process.poll() is None, (self.folder / "log").read_text()[-2000:]
        try:
            return requests.get(f"{self.url}/health", timeout=5).ok
        except requests.RequestException:
            return False

    def _add_user(self) -> None:
        if self.major == 1:
            statement = f"CREATE USER tester WITH PASSWORD '{self._password}' WITH ALL PRIVILEGES"
            requests.post(f"{self.url}/query", data={"q": statement}, timeout=60).raise_for_status()
        else:
            first = {"username": "tester", "password": self._password, "org": self.org, "bucket": "first"}
            self._org_id = self._post("/api/v2/setup", json=first | {"token": self.token})["org"]["id"]

    def _post(self, path: str, **content: object) -> dict:
        reply = requests.post(self.url + path, headers={"Authorization": f"Token {self.token}"}, timeout=60, **content)
        reply.raise_for_status()
        return reply.json()
