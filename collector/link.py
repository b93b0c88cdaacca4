"""What a connection to a gateway gives: a reading, or the reason why it cannot be used."""

from typing import NamedTuple


class LinkError(Exception):
    """The gateway cannot be used at present. The message says why, and what to do about it."""


class Reading(NamedTuple):
    value: float  # NaN where the gateway gave no number
    status: int  # OPC UA status code
    stamp: int | None  # source time, as the gateway gave it
