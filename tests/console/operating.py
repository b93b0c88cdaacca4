"""What an operator does in the browser, and a console to do it in."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from alerting.settings import AlertingSettings
from console.service import run_console
from console.settings import ConsoleSettings


def log_in(page, name: str, password: str) -> None:
    page.get_by_role("button", name="Log in").click()
    fill_login(page, name, password)
    page.get_by_role("button", name="Log out").wait_for()


def fill_login(page, name: str, password: str) -> None:
    page.get_by_label("Name").fill(name)
    page.get_by_label("Password").fill(password)
    page.get_by_role("dialog").get_by_role("button", name="Log in").click()


@contextmanager
def serving(lines, historian, state_dir: Path, port: int = 0) -> Iterator[str]:
    """The real service, on loopback. Gives its address."""
    stop, ready = threading.Event(), queue.Queue()
    arguments = (ConsoleSettings(port=port), AlertingSettings(), lines, historian, state_dir, stop, ready.put)
    thread = threading.Thread(target=run_console, args=arguments)
    thread.start()
    try:
        yield ready.get(timeout=60)
    finally:
        stop.set()
        thread.join()


@contextmanager
def writing(historian, make_records, every: float = 0.5) -> Iterator[None]:
    """Writes `make_records(now)` every so many seconds, as a live analyzer would."""
    stop = threading.Event()

    def write():
        while not stop.wait(every):
            historian.write(make_records(time.time_ns()))

    historian.write(make_records(time.time_ns()))
    thread = threading.Thread(target=write)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
