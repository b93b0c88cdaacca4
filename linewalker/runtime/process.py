"""How a long-running command logs, stops and fails."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from historian.interface import HistorianError
from pipeline.errors import InputError

log = logging.getLogger(__name__)

_OUR_LOGGERS = ("collector", "analyzer", "alerting", "console", "historian", "linewalker")


def start_logging(level: int) -> None:
    """Our own messages from `level` up; the libraries', which are chatty and may quote addresses, only as errors."""
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)sZ %(levelname)s %(name)s: %(message)s", datefmt="%Y-%m-%dT%H:%M:%S")
    logging.getLogger().setLevel(logging.ERROR)
    for package in _OUR_LOGGERS:
        logging.getLogger(package).setLevel(level)


@contextmanager
def stopped_by_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets. A second signal ends the process at once."""
    stop = threading.Event()

    def on_signal(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        threading.Thread(target=stop.set).start()  # the interrupted thread may hold the event's lock

    before = {number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def exit_on_fault() -> Iterator[None]:
    """Ends the process outright on a fault of our own, as an orderly exit would wait for ever on a hung thread."""
    try:
        yield
    except (InputError, HistorianError):
        raise
    except Exception:
        log.exception("A service failed, so the process ends. It is safe to start it again.")
        sys.stdout.flush()
        os._exit(1)
