"""The time zone that a heading, a title or a cell states."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

from collector.files.calendar_words import ZONES
from collector.files.options import parse_zone
from collector.files.roles import role_of, words_of
from collector.files.stamps import UnsettledError
from pipeline.errors import InputError
from pipeline.text import quoted

_OFFSET = re.compile(r"(?:(?:UTC|GMT)[ _]?|(?<![\w:])(?=[-+]\d\d:?\d\d))([-+]) ?(\d\d?)(?::?(\d\d))?(?![\d.,:])", re.I)
_NAMED = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)/[\w/+-]+", re.I)
_UNCLEAR = re.compile(r"\b(?:(?:[ABCGHIKMNP]|AK|AC|AW|NZ|SA)[SD]T|BRT|SGT|HKT|MYT|WIB|WAT)\b")
_NOT_UTC = re.compile(
    rf"{_UNCLEAR.pattern}|\b[ECMP]T\b|^[-+]?[\d.,]+$|"
    r"(?i:(?:standard|daylight|summer) time|eastern|central|mountain|pacific|(?:utc|gmt) ?[-+])"
)
_WINTER = ("GMT", "WET", "CET", "MEZ", "EET", "EST", "AEST")  # people say these of local time all the year
_KEY = re.compile(r"\b(time ?zone|tz|(utc|gmt|time) offset|zeitzone|fuseau|часовой пояс)\b|时区")
_OF_TIMES = re.compile(r"\b(times?|time ?stamps?|dates?|zeit\w*)\b")
_OF_A_SPAN = re.compile(r"^(from|start|begin|period|(time )?range)\b")
_FORMAT = re.compile(r"[ymdhsftzj\W\d_]*|.*\b(local|iso|rfc|unix|epoch|excel|\w*sec(ond)?s?|yy+|hh|[nu]s|days?)\b.*")


def zone_of_heading(heading: str) -> str:
    """What a time column's heading says of its zone, or nothing."""
    if _names_zone(heading):
        return heading
    bracketed = re.search(r"[(\[](.*)[)\]]", heading)
    return heading if bracketed and role_of(heading)[0] and not _FORMAT.fullmatch(bracketed[1].casefold()) else ""


def zone_of_title(title: str) -> str:
    """The title, if it gives the zone of the table's times, and not merely that of the time when it was printed."""
    if _KEY.search(words_of(title)):
        return "" if re.search(r"(?i)\blocal\b", title) and not _names_zone(title) else title
    if not _names_zone(re.sub(r"\b(WEST|WET|EST|AST)\s+\w", "", title)):  # words too
        return ""
    if re.search(r"\d:\d\d", _OFFSET.sub("", title)):
        return title if _OF_A_SPAN.search(words_of(title)) else ""
    return title if _OF_TIMES.search(words_of(title)) or _OFFSET.search(title) or is_zone(title) else ""


def is_zone(cell: str) -> bool:
    text = cell.strip()
    return bool(_OFFSET.fullmatch(text) or _NAMED.fullmatch(text)) or (len(text) > 1 and text in ZONES)


def may_be_zone(cell: str) -> bool:
    return is_zone(cell) or bool(_UNCLEAR.fullmatch(cell.strip()))


@lru_cache(maxsize=256)
def stated_zone(text: str, given: tzinfo | None, in_title: bool = False) -> tzinfo:
    """The zone that the text means. `given`, from --timezone, settles what the text leaves open.

    Windows writes `(UTC+01:00) Warsaw` in summer too, so an offset in a title gives way to a zone that has it.
    """
    if name := _NAMED.search(text):
        try:
            return parse_zone(name[0])
        except InputError:
            pass
    hours, may_be_seasonal = _offset(text, in_title)
    if hours is None:
        if given is not None and not (given is UTC and _NOT_UTC.search(text)):
            return given
    else:
        seasons = [datetime(2020, month, 1, tzinfo=given).utcoffset() for month in (1, 7)] if given else []
        if given and timedelta(hours=hours) in seasons and (may_be_seasonal or (in_title and hours)):
            return given
        if not may_be_seasonal or not hours:
            return timezone(timedelta(hours=hours)) if hours else UTC
    raise UnsettledError(
        f"{quoted(text)} gives the times a zone that can be read in more than one way. "
        "Name it, as in --timezone Europe/Warsaw, or give a fixed offset, as in --timezone +01:00",
        text,
    )


def _offset(text: str, in_title: bool) -> tuple[float | None, bool]:
    """Hours ahead of UTC, and whether the text may mean a zone that leaves that offset in summer."""
    text = text.replace("−", "-")
    if (found := _OFFSET.search(text)) and int(found[2]) <= 14:
        hours = int(found[1] + "1") * (int(found[2]) + int(found[3] or 0) / 60)
        return hours, in_title and bool(re.match(r"\)\s*\w", text[found.end() :]))
    if re.search(r"(?i)(utc|gmt) ?[-+]|standard time", text):
        return None, False
    if word := _abbreviation(text):
        return ZONES[word], word in _WINTER
    return (0, False) if re.search(r"(?i)utc|universal|^\s*(z|0+)\s*$", text) else (None, False)


def _abbreviation(text: str) -> str:
    words = (*re.findall(r"[A-Z]{3,4}(?![A-Za-z])", text), *re.findall(r"[_(\[]([a-z]{3,4})(?:$|[)\]])", text))
    return next((word.upper() for word in words if word.upper() in ZONES), "")


def _names_zone(text: str) -> bool:
    spelled = re.search(r"(?i)utc|gmt|(standard|daylight|summer) time", text)
    return bool(spelled or _OFFSET.search(text) or _NAMED.search(text) or _abbreviation(text)) or bool(
        _UNCLEAR.search(text)
    )
