"""The console as a service."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from waitress import wasyncore
from waitress.server import create_server

from alerting.settings import AlertingSettings
from console.app import LARGEST_BODY, create_app
from console.desk import Desk
from console.logins import Logins
from console.operators import FILE_NAME, Operators
from console.settings import ConsoleSettings
from historian.interface import Historian, HistorianError
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.records import Health

HEARTBEAT = 10.0  # [s]
THREADS = 8

log = logging.getLogger(__name__)


def operators_of(settings: ConsoleSettings, state_dir: Path) -> Operators:
    return Operators(settings.operators or state_dir / FILE_NAME)


def run_console(
    settings: ConsoleSettings,
    alerting: AlertingSettings,
    lines: Sequence[Line],
    historian: Historian,
    state_dir: Path,
    stop: threading.Event,
    ready: Callable[[str], None] | None = None,
) -> None:
    """Serves until `stop` is set. `ready` is given the console's address once it listens."""
    operators = operators_of(settings, state_dir)
    if not operators.hashes():
        log.warning("Nobody can log in to the console yet. Add an operator with: linewalker operator add NAME")
    app = create_app(Desk(alerting, lines, historian, time.time_ns), Logins(operators, time.time_ns), settings.host)
    listener = _listen(settings)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns of every request that has to wait
    sockets: dict[int, socket.socket] = {}
    server = create_server(
        app, sockets, sockets=[listener], threads=THREADS, ident="Linewalker", max_request_body_size=4 * LARGEST_BODY
    )
    done = threading.Event()
    threading.Thread(target=_beat, args=(lines, historian, done), name="console-heartbeat", daemon=True).start()
    try:
        address = _address(listener)
        log.info("The console is at %s", address)
        if ready:
            ready(address)
        while not stop.is_set():  # waitress's own loop cannot be stopped from another thread
            wasyncore.loop(timeout=0.2, map=sockets, use_poll=True, count=1)
    finally:
        done.set()
        server.task_dispatcher.shutdown(timeout=2)
        wasyncore.close_all(sockets)


def _listen(settings: ConsoleSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except (OSError, TypeError) as error:
        raise InputError(
            f"The console cannot listen on {settings.host} port {settings.port}: {error}. "
            "Stop what is using the port, or set host and port under [console]."
        ) from None


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _beat(lines: Sequence[Line], historian: Historian, done: threading.Event) -> None:
    while not done.is_set():
        with suppress(HistorianError):  # the page and /health already say so
            historian.write([Health(line.id, time.time_ns(), "console") for line in lines])
        done.wait(HEARTBEAT)
