"""Tells a damaged record from a sound one, so that a read leaves it out and goes on."""

import logging
from typing import Any

from historian import schema
from historian.schema import Measurement, Row
from pipeline.display import moment

# What parsing and `sound_record` raise on a row that is not what was written.
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)
_TYPES: dict[type, tuple[type, ...]] = {int: (int,), float: (float, int), bool: (bool,), str: (str,)}

log = logging.getLogger(__name__)


def sound_record(row: Row, measurement: Measurement) -> Any:
    """The row's record, with nothing in it that could fail those who use it."""
    _check(row, measurement)
    return schema.from_row(row, measurement)


def _check(row: Row, measurement: Measurement) -> None:
    for attribute, (kind, optional) in measurement.attributes.items():
        stored = row.get(measurement.renamed.get(attribute, attribute))
        if part := measurement.parts.get(attribute):
            for each in stored or ():
                _check(each, part)
        elif attribute in measurement.choices:
            if stored not in measurement.choices[attribute] and (stored or not optional):
                raise ValueError(attribute)
        elif stored is not None and kind in _TYPES:
            if type(stored) not in _TYPES[kind] or (kind is int and abs(stored) > schema.LATEST_INSTANT):
                raise ValueError(attribute)
            if kind is str:
                stored.encode()  # JSON can spell half of a character


class DamageLog:
    """Safe to share between threads."""

    def __init__(self) -> None:
        self._found: dict[str, None] = {}

    def note(self, measurement: Measurement, line: str, at: int, place: str = "") -> None:
        name = f"the {measurement.name} record of {line} at {moment(at)}{place}"
        if name not in self._found:
            self._found[name] = None
            log.error("The historian is damaged: %s cannot be read, and is left out.", name)

    def names(self) -> list[str]:
        return list(self._found)
