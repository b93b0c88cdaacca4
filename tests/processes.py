"""Runs the `linewalker` command as a real process."""

import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import requests

LINEWALKER = [sys.executable, "-m", "linewalker"]


def linewalker(*arguments: object, cwd: Path | None = None) -> subprocess.CompletedProcess:
    command = [*LINEWALKER, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=900, check=False)


@contextmanager
def running(command: list, log: Path, env: Mapping[str, str] | None = None) -> Iterator[subprocess.Popen]:
    """Runs in the log's folder. The log is printed at the end, so that pytest shows it with a failure."""
    with log.open("ab") as file:
        process = subprocess.Popen(list(map(str, command)), cwd=log.parent, env=env, stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.kill()
        process.wait()
        print(f"--- {log.name}\n{log.read_text()}")


def health(port: int) -> dict:
    """What a process's health endpoint says, or nothing while it is not listening."""
    try:
        reply = requests.get(f"http://127.0.0.1:{port}/health", timeout=60)
    except requests.ConnectionError:
        return {}
    assert reply.status_code == (200 if reply.json()["healthy"] else 503)
    return reply.json()
