"""`linewalker operator`."""

import sys
from enum import StrEnum
from typing import Annotated

import typer

from linewalker.cli.commands.options import DEFAULT_CONFIG, Config
from pipeline.errors import InputError


class Task(StrEnum):
    add = "add"
    remove = "remove"
    list = "list"


def operator(
    task: Annotated[Task, typer.Argument(metavar="add|remove|list", help="Adding a known name sets a new password.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="As the journal will show it.", show_default=False)] = "",
    config: Config = DEFAULT_CONFIG,
    generate: Annotated[bool, typer.Option("--generate", help="Make a random password, and print it.")] = False,
) -> None:
    """Add, remove or list the operators who may log in to the console."""
    from console.operators import new_password
    from console.service import operators_of
    from linewalker.runtime.settings import read_settings

    settings = read_settings(config)
    operators = operators_of(settings.console, settings.state_dir)
    if task is Task.list:
        for each in sorted(operators.hashes()):
            print(each)
    elif not name:
        raise InputError(f"Give the operator's name: linewalker operator {task} NAME")
    elif task is Task.remove:
        operators.remove(name)
        print(f"{name} can no longer log in.")
    else:
        password = new_password() if generate else _ask_password()
        operators.add(name, password)
        print(f"{name} can log in" + (f" with the password {password}" if generate else "."))


def _ask_password() -> str:
    """Never an option, which other users of the machine could see."""
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True))
    return sys.stdin.readline().rstrip("\r\n")
