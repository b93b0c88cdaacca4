"""The command as a user meets it."""

import subprocess
import sys
from importlib.metadata import version

import pytest

from simulator.example_files import DEMO_LINE
from tests.processes import linewalker
from tests.servers import free_port

LINES = f"lines = ['{DEMO_LINE}']\n"


def test_version():
    assert linewalker("--version").stdout == f"linewalker {version('linewalker')}\n"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "linewalker", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "replay" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "pydantic", "asyncua", "influxdb_client", "flask", "requests"}


@pytest.mark.parametrize(
    ("text", "arguments", "words"),
    [
        (None, ["run"], "linewalker.toml: there is no such file"),
        (None, ["check", "--config", "x" * 300], "cannot be read"),
        (None, ["browse", "--config", "x" * 300], "cannot be read"),
        (None, ["init", "x" * 300], "cannot be read"),
        (LINES, ["init", "linewalker.toml/site"], "cannot be made"),
        (LINES, ["analyze", "--line", "deno"], 'no line has the id "deno"'),
        (LINES, ["alert", "--health", "here"], "Write PORT or HOST:PORT"),
        (LINES, ["collect"], "No gateway is set"),
        (LINES + "state_dir = 'linewalker.toml/state'", ["console"], "Set state_dir to a writable folder"),
        (
            LINES + "[historian]\nurl = 'http://127.0.0.1:1'\ntoken = { env = 'NOT_SET_ANYWHERE' }",
            ["analyze"],
            "NOT_SET_ANYWHERE is not set",
        ),
    ],
)
def test_bad_input_gets_a_message_and_exit_2(tmp_path, text, arguments, words):
    if text is not None:
        (tmp_path / "linewalker.toml").write_text(text)
    done = linewalker(*arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr.splitlines()[-1]
    assert "Traceback" not in done.stderr


def test_a_historian_that_fails_gets_a_message_and_exit_1(tmp_path):
    (tmp_path / "site.toml").write_text(f"[historian]\nurl = 'http://127.0.0.1:{free_port()}'")
    done = linewalker("demo", "--config", tmp_path / "site.toml")
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert "cannot be reached" in message
