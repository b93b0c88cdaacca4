import socket
import threading

import pytest
from typer.testing import CliRunner

from alerting.settings import AlertingSettings
from console.operators import Operators
from console.service import run_console
from console.settings import ConsoleSettings
from linewalker.cli import app
from pipeline.errors import InputError
from tests.alerting.records import LINE


def test_the_command_adds_lists_and_removes_operators_and_keeps_only_hashes(tmp_path):
    config, operators = tmp_path / "linewalker.toml", Operators(tmp_path / "state" / "operators.json")
    config.write_text("")

    def command(*words, typed=None):
        return CliRunner().invoke(app, ["operator", *words, "-c", str(config)], typed, catch_exceptions=False).output

    password = command("add", "night shift", "--generate").split()[-1]
    command("add", "Смена й", typed="typed by hand\r\n")
    assert operators.verify("Night Shift", password) == "night shift"
    assert operators.verify("смена и\u0306", "typed by hand") == "Смена й"
    assert password not in operators.path.read_text()
    assert operators.path.stat().st_mode & 0o777 == 0o600
    command("remove", "night shift")
    assert (command("list"), operators.verify("night shift", password)) == ("Смена й\n", None)


@pytest.mark.parametrize(
    ("name", "password", "remedy"),
    [("a:b", "long enough", "no colon"), (" ", "long enough", "cannot be a name"), ("a", "short", "10 characters")],
)
def test_a_bad_name_or_password_changes_nothing(operators, name, password, remedy):
    with pytest.raises(InputError, match=remedy):
        operators.add(name, password)
    assert list(operators.hashes()) == ["day shift"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_file_opens_however_it_was_saved(operators, encoding):
    operators.path.write_text(operators.path.read_text(), encoding, newline="\r\n")
    assert operators.verify("day shift", "only-for-tests") == "day shift"


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        ('{"version": 2}', "newer release"),
        ("[]", "not a file of operators"),
        ('{"version": 1, "operators": {"a": {"password_hash": "typed in"}}}', "not a file of operators"),
    ],
)
def test_a_file_that_cannot_be_read_is_never_overwritten(operators, content, remedy):
    operators.path.write_text(content)
    with pytest.raises(InputError, match=remedy):
        operators.add("b", "long enough")
    assert operators.path.read_text() == content


def test_a_file_that_cannot_be_looked_at_is_not_taken_for_one_with_no_operators(tmp_path):
    """A name that is too long fails as a forbidden folder does, and does so for root too."""
    with pytest.raises(InputError, match="cannot be read"):
        Operators(tmp_path / ("x" * 300)).hashes()


def test_a_port_in_use_is_explained(sqlite_historian, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other, pytest.raises(InputError, match="cannot listen"):
        settings = ConsoleSettings(port=other.getsockname()[1])
        run_console(settings, AlertingSettings(), [LINE], sqlite_historian, tmp_path, threading.Event())
