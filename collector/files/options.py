"""What a user can tell the reader about a recording, where the files alone do not say."""

import io
import re
import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Literal, get_args

from pipeline.errors import InputError
from pipeline.text import nearest, quoted, suggest

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class ReadOptions:
    timezone: str | None = None  # of the times that carry no offset
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    good_quality: str | None = None  # the codes that mean good, separated by commas
    spread_times: bool = False  # readings that share a time are spaced evenly until the next one
    allow_missing_tags: bool = False
    read_as: Mapping[str, str] | None = None  # by a name in the files, the role, tag or unit that it stands for
    pad_short_rows: bool = False  # the cells that a row lacks are its last

    def __post_init__(self) -> None:
        for option, value, kind in (("date-order", self.date_order, DateOrder), ("decimal", self.decimal, DecimalMark)):
            if value not in (None, *get_args(kind)):
                raise InputError(f"--{option} {quoted(str(value))} is not known. {suggest(str(value), get_args(kind))}")
        if self.timezone is not None:
            parse_zone(self.timezone)
        try:
            io.TextIOWrapper(io.BytesIO(b"time"), encoding=self.encoding or "utf-8", errors="replace").read()
        except (LookupError, ValueError):
            raise InputError(f"--encoding {quoted(self.encoding or '')} is not known. Try cp1252 or gb18030.") from None

    @property
    def zone(self) -> tzinfo | None:
        return None if self.timezone is None else parse_zone(self.timezone)


def parse_read_as(words: Sequence[str] | None) -> dict[str, str]:
    """Each NAME=MEANING of the command line. A name may hold `=` itself, as an OPC UA address does."""
    pairs = [word.rpartition("=") for word in words or ()]
    for name, mark, meaning in pairs:
        if not (name.strip() and meaning.strip()):
            raise InputError(f"--read-as {quoted(name + mark + meaning)} is not NAME=MEANING, as in Flags=ignore.")
    return {name: meaning for name, _, meaning in pairs}


def parse_zone(name: str) -> tzinfo:
    """A zone by its name in the tz database, in any letter case, or a fixed offset such as +02:00."""
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?:UTC|GMT)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name.upper()):
        return timezone(int(fixed[1] + "1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    known = {each.casefold(): each for each in zoneinfo.available_timezones()}
    if name.casefold() in known:
        return zoneinfo.ZoneInfo(known[name.casefold()])
    meant = nearest(name, sorted(known.values())) or "Europe/Warsaw"
    raise InputError(f"--timezone {quoted(name)} is not known. Give a name such as {meant}, or an offset: +02:00.")
