"""A progress bar for long commands."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress

OnProgress = Callable[[str, float], None]  # is given the stage, and the share of it that is done


@contextmanager
def progress_bar() -> Iterator[OnProgress]:
    """It draws on standard error, if that is a terminal."""
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task("Starting", total=1)

        def show(stage: str, share: float) -> None:
            if stage != bar.tasks[0].description:
                bar.reset(task, description=stage)
            bar.update(task, completed=share)

        yield show


@contextmanager
def progress_bar_or_log() -> Iterator[OnProgress]:
    """With no terminal it prints each tenth, so that the log of a long run is not silent."""
    shown: set[tuple[str, int]] = set()

    def log(stage: str, share: float) -> None:
        if (stage, tenth := int(10 * share)) not in shown:
            shown.add((stage, tenth))
            print(f"{stage}: {10 * tenth}%", file=sys.stderr, flush=True)

    with progress_bar() as show:
        yield show if sys.stderr.isatty() else log
