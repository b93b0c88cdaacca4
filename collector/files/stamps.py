"""Reads the times in a recording, however they are spelled."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from collector.files.calendar_words import ZONES, month_number
from collector.files.options import DateOrder
from pipeline.text import quoted
from pipeline.times import SECOND

UNREADABLE = -1
_YEARS = range(1971, 2200)  # 1970 and 1601 are what a clock that was never set writes
_DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  (for times that have no zone yet)
_EPOCH_UTC = _EPOCH.replace(tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EXCEL_EPOCH_DAYS = 25_569
_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")

_CLOCK = re.compile(
    r"(?:(?<=^)|(?<=[\sT_])|(?<=\d{4}[-:])|(?<=\d{4}-\d\d-\d\d-))(?P<before>上午|下午|午前|午後|오전|오후)?\s*"
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d?)(?:[.,:](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]\.?\s?m\b\.?|上午|下午|午前|午後|오전|오후)?"
    r"\s*(?P<zone>[a-z]{1,5}\b)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?"
    r"(?(sign)\s*(?:[a-z]{3,5}$|\(.*\)|\[.*\])?)",
    re.IGNORECASE,
)
_DOTTED_CLOCK = re.compile(r"(?<=\d[ T_-])(\d\d?)[.-](\d\d)[.-](\d\d)(?=$|[.,]\d+$|Z$)")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T_ -]?(\d\d)(\d\d)(\d\d)(?=$|[.,Z+-])")
_NUMBER = re.compile(r"\d{5,19}(?:[.,]\d+)?|\d\.\d{9,}[eE]\+?\d\d?")
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.年 ]) ?(\d\d?)[-/.月 ] ?(\d{1,4})[.日]?|(\d{4})()(\d\d)(\d\d)")
_HALF_OF_DAY = re.compile(r"[ap]\.?\s?m\.?|上午|下午|午前|午後|오전|오후", re.IGNORECASE)


class UnsettledError(Exception):
    """The file can be read in two ways. The text names the cause and the option that settles it."""

    def __init__(self, text: str, cell: str) -> None:
        super().__init__(text)
        self.cell = cell  # by which the reader finds the row


class Stamps:
    """Reads one file's times. `survey` gives all of them again, and is called only if day and month need settling."""

    def __init__(self, order: DateOrder | None, zone_given: bool, survey: Callable[[], Iterable[str]]) -> None:
        self._order = order
        self._zone_given = zone_given
        self._survey = survey

    def read(self, cells: Sequence[str]) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Each cell's time or UNREADABLE, and whether it is local: it has no offset, and is given here as if UTC."""
        place = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
        both = np.fromiter(chain.from_iterable(map(self._one, place)), np.int64, 2 * len(place)).reshape(-1, 2)
        if len(place) < len(cells):
            both = both[np.fromiter(map(place.__getitem__, cells), np.intp, len(cells))]
        return both[:, 0], both[:, 1] == 1

    def _one(self, cell: str) -> tuple[int, bool]:
        if cell[4:5] == "-" and cell[10:11] in "T " and len(cell) >= 19:  # the usual case, made fast
            try:
                moment = datetime.fromisoformat(cell)
            except ValueError:
                pass
            else:
                local = moment.tzinfo is None
                since = moment - (_EPOCH if local else _EPOCH_UTC)
                return since // _MICROSECOND * 1000 if moment.year in _YEARS else UNREADABLE, local
        text = _tidied(cell)
        if (counted := _counted(text)) is not None:
            return counted
        day_text, clock = _split(text)
        days = _days(day_text)
        if not days:
            return UNREADABLE, False
        day = days[None] if None in days else days.get(self._order or self._settle(cell, days))
        since_midnight = _since_midnight(clock) if clock else 0
        if day is None or since_midnight is None:
            return UNREADABLE, False
        offset = _offset(clock) if clock else None
        if offset is None and clock and clock["zone"] and not self._zone_given:
            problem = (
                f"the zone in {quoted(cell)} is not the same everywhere. Name it, as in --timezone America/Chicago"
            )
            raise UnsettledError(problem, cell)
        return day * _DAY + since_midnight - (offset or 0), offset is None

    def _settle(self, cell: str, first: dict[DateOrder | None, int]) -> DateOrder:
        """The one order in which every date of the file exists, unless all that remain give the same days."""
        possible = [order for order in _ORDERS if order in first]
        if "dmy" in possible and "." in _split(_tidied(cell))[0]:
            possible = ["dmy"]  # everywhere that writes dots puts the day first
        seen = {_split(_tidied(cell))[0]}
        for other in self._survey() if len(possible) > 1 else ():
            day_text = _split(_tidied(other))[0]
            if remaining := [order for order in possible if order in _days(day_text)]:
                possible = remaining
                seen.add(day_text)
            if len(possible) == 1:
                break
        for day_text in sorted(seen):
            if len({_days(day_text)[order] for order in possible}) > 1:
                meanings = " or ".join(
                    f"{_EPOCH + timedelta(_days(day_text)[order]):%d %B %Y} (--date-order {order})"
                    for order in possible
                )
                raise UnsettledError(
                    f"the date {quoted(day_text)} is ambiguous, as nothing in the file shows whether day or month "
                    f"comes first. Say which is meant: {meanings}",
                    cell,
                )
        self._order = possible[0]
        return self._order


def looks_like_time(cell: str) -> bool:
    """Whether the cell gives a date, with or without a time of day."""
    text = _tidied(cell)
    return len(text) >= 5 and (_counted(text) is not None or bool(_days(_split(text)[0])))


def is_count(cell: str) -> bool:
    """Whether the cell is a plain number, which might as well be a reading as a time."""
    return bool(_NUMBER.fullmatch(_tidied(cell)))


def has_clock(cell: str) -> bool:
    return _split(_tidied(cell))[1] is not None


def has_offset(cell: str) -> bool:
    clock = _split(_tidied(cell))[1]
    return clock is not None and _offset(clock) is not None


def is_only_clock(cell: str) -> bool:
    day, clock = _split(_tidied(cell))
    return clock is not None and not day


def is_half_of_day(cell: str) -> bool:
    return bool(_HALF_OF_DAY.fullmatch(cell.strip()))


def may_be_same(one: str, other: str) -> bool:
    """Whether two times are within a second of each other, but for their zones, which differ by quarter hours."""
    first, second = _time_of_day(one), _time_of_day(other)
    if first is None or second is None:
        return True
    return (first - second + SECOND) % (900 * SECOND) <= 2 * SECOND


def fault_of(cell: str) -> str:
    """Why a cell that is meant as a time is none, as the end of a sentence, where that can be told."""
    if "\ufffd" in cell:
        return " (a character in it is damaged, or in another code page)"
    year = re.search(r"(?<![\d.,])(\d{4})[-/.]\d\d?[-/.]|[-/.]\w+[-/.](\d{4})(?!\d)", cell[:100])
    if year and int(year[1] or year[2]) not in _YEARS:
        return f" (years run from {_YEARS[0]} to {_YEARS[-1]}, and others come from a clock that was never set)"
    return ""


def _time_of_day(cell: str) -> int | None:
    text = _tidied(cell)
    if counted := _counted(text):
        return counted[0] % _DAY
    clock = _split(text)[1]
    return _since_midnight(clock) if clock else None


def _tidied(cell: str) -> str:
    text = " ".join(unicodedata.normalize("NFKC", cell[:100]).split()).strip("'=\"#")
    if ":" in text:
        return text
    return _DOTTED_CLOCK.sub(r"\1:\2:\3", _COMPACT.sub(r"\1 \2:\3:\4", text))


def _counted(text: str) -> tuple[int, bool] | None:
    """A time given as a number. Between 1990 and 2100, its size tells what it counts."""
    if not _NUMBER.fullmatch(text):
        return None
    count = Decimal(text.replace(",", "."))
    for step in (SECOND, 10**6, 10**3, 1):
        if 631_152_000 * SECOND <= count * step < 4_102_444_800 * SECOND:
            return int(count * step) // 1000 * 1000, False
    for in_a_day in (1, 10**6):  # Excel counts days, and WinCC millionths of one
        if 32_874 <= count / in_a_day < 73_051:
            return round((count / in_a_day - _EXCEL_EPOCH_DAYS) * 86_400_000) * 10**6, True
    return None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    clock = _CLOCK.search(text)
    if clock is None:
        return text, None
    return f"{text[: clock.start()].rstrip(' Tt_,-:')} {text[clock.end() :]}".strip(), clock


def _since_midnight(clock: re.Match[str]) -> int | None:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if half := (clock["half"] or clock["before"] or "").casefold():
        hour = hour % 12 + 12 * half.startswith(("p", "下", "午後", "오후"))
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > 86_400:
        return None
    return seconds * SECOND + int((clock["fraction"] or "")[:6].ljust(9, "0"))


def _offset(clock: re.Match[str]) -> int | None:
    if clock["sign"]:
        return int(clock["sign"] + "60") * (60 * int(clock["hours"]) + int(clock["minutes"] or 0)) * SECOND
    hours = ZONES.get((clock["zone"] or "").upper())
    return None if hours is None else hours * 3600 * SECOND


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[DateOrder | None, int]:
    """Days since 1970 in each order in which the text is a date. The key is None where the order is plain."""
    readings: dict[DateOrder | None, tuple[str, str, str]]
    if numeric := _NUMERIC_DATE.fullmatch(re.sub(r"^[^\W\d]{2,10}[.,]* ", "", text)):  # less any weekday
        a, _, b, c = (each for each in numeric.groups() if each is not None)
        readings = {None: (a, b, c)} if len(a) == 4 else {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    else:
        numbers = re.findall(r"\d+", text)
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        months = [month for month in map(month_number, words) if month]
        if len(numbers) != 2 or not months or len(words) > 3 or re.search(r"[;|\t:]", text):
            return {}
        day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
        readings = {None: (year, str(months[-1]), day)}  # the last, as Spanish `mar` is a Tuesday too
    return {order: days for order, parts in readings.items() if (days := _since_1970(*parts)) is not None}


def _since_1970(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    full = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 70 else 1900)
    try:
        return (date(full, int(month), int(day)) - _EPOCH.date()).days if full in _YEARS else None
    except ValueError:
        return None
