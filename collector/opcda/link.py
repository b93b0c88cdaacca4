"""One connection to an openopc2 gateway. Only Pyro5 is needed on this side.

The gateway would let any caller write to the plant; `_call` reaches only the methods that read.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any, Literal

import Pyro5.api
import Pyro5.errors

from collector.clock import GatewayClock
from collector.link import LinkError, Reading
from collector.settings import GatewaySettings
from collector.source import as_number
from pipeline.samples import BAD, GOOD, UNCERTAIN
from pipeline.text import listed, printable, quoted
from pipeline.times import from_datetime

UNREADABLE = 0x80340000  # BadNodeIdUnknown: the gateway says "Error", and no more, of an item that it cannot read

_STATUS = {"Good": GOOD, "Uncertain": UNCERTAIN, "Error": UNREADABLE}  # it drops DA's sub-status and limit bits
_GROUP = "linewalker"
_Method = Literal["connect", "info", "servers", "read", "list", "remove", "close"]


class _ServerError(Exception):
    """A failure of COM behind the gateway."""


def _decode_error(_: str, fields: dict[str, Any]) -> _ServerError:
    return _ServerError(fields.get("custom_message", ""))


def parse_time(text: object) -> int | None:
    """DA stamps are UTC. The fraction of a second is left out when it is zero."""
    try:
        moment = datetime.fromisoformat(str(text))
        return from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=UTC)) if moment.year > 1970 else None
    except (ValueError, OverflowError):
        return None


class Link:
    """Belongs to the thread that made it."""

    def __init__(self, settings: GatewaySettings) -> None:
        Pyro5.api.register_dict_to_class("exceptions.OPCError", _decode_error)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        self._settings = settings
        self._proxy = Pyro5.api.Proxy(f"PYRO:OpcDaClient@{host}:{settings.port}")
        self._proxy._pyroTimeout = settings.timeout
        self._proxy._pyroSerializer = "serpent"
        self._broken = False

    def attach(self, clock: GatewayClock) -> bool:
        """Connects the gateway to the DA server, the only time at which it reads that clock. True if it did."""
        self._call("servers", tolerate=True)  # makes the connection, so that the clock is timed without it
        asked = clock.wall()
        self._call("connect", self._settings.server, "localhost")  # raises nothing for a wrong name
        received = clock.wall()
        facts = dict(self._call("info", tolerate=True) or ())
        if facts.get("State") not in ("Running", "Test"):
            self._explain_state(facts.get("State"))
        told = parse_time(facts.get("Current Time"))
        if told is not None:
            clock.observe(told, received, asked)
        return told is not None

    def detach(self) -> None:
        self.forget_group()  # the gateway's close() fails while a group exists
        self._call("close", tolerate=True)

    def read(self, items: Sequence[str], grouped: bool = False) -> list[Reading]:
        """A grouped read must name the same items each time, until `forget_group`: the gateway ignores later lists."""
        unique = list(dict.fromkeys(items))
        if not unique:
            return []
        rows = self._call("read", unique, group=_GROUP if grouped else None, source="device", sync=True)
        by_item = {
            item: Reading(as_number(value), _STATUS.get(quality, BAD), parse_time(stamp))
            for item, value, quality, stamp in rows
        }
        return [by_item.get(item, Reading(math.nan, UNREADABLE, None)) for item in items]

    def forget_group(self) -> None:
        self._call("remove", _GROUP)

    def items(self) -> list[str]:
        return [str(item) for item in self._call("list", "*", flat=True)]

    def close(self) -> None:
        if not self._broken:
            with suppress(LinkError):
                self.detach()
        self._proxy._pyroRelease()

    def _explain_state(self, state: object) -> None:
        """Passes a server that is known and tells no state: `info` also fails where browsing is not supported."""
        name = self._settings.server or ""
        known = [str(each) for each in self._call("servers", tolerate=True) or ()]
        if known and not any(f"{each}.".casefold().startswith(f"{name}.".casefold()) for each in known):
            raise LinkError(f"the gateway knows no DA server {quoted(name)}. Set server to one of {listed(known)}")
        if state is not None:
            raise LinkError(f"the DA server {quoted(name)} is not running (its state is {state}). Start it")

    def _call(self, method: _Method, *arguments: object, tolerate: bool = False, **options: object) -> Any:
        """With `tolerate`, a failure behind the gateway gives None."""
        endpoint = self._settings.endpoint
        try:
            return getattr(self._proxy, method)(*arguments, **options)
        except Pyro5.errors.TimeoutError as error:
            self._broken = True
            raise LinkError(f"no answer from {endpoint} in {self._settings.timeout:g} s. Check the gateway") from error
        except (Pyro5.errors.PyroError, OSError) as error:
            self._broken = True
            raise LinkError(
                f"no connection to {endpoint}. Check that the openopc2 gateway is running, its port and the firewall"
            ) from error
        except Exception as error:  # Pyro raises here whatever was raised there
            if tolerate:
                return None
            raise LinkError(f"the DA server failed: {printable(str(error)[:200])}. See its log") from error


@contextmanager
def connect(settings: GatewaySettings) -> Iterator[Link]:
    """Always a new proxy: each connection gets a new client on the gateway, attached to no server."""
    link = Link(settings)
    try:
        yield link
    finally:
        link.close()
