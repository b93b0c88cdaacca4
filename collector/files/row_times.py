"""Puts each row's time together from its columns and from the zone that the file states."""

from collections.abc import Iterator, Sequence
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from collector.files.columns import TimeColumns
from collector.files.headings import IGNORE, read_as
from collector.files.layout import Layout
from collector.files.stamps import UNREADABLE, Stamps, UnsettledError
from collector.files.stated_zones import stated_zone
from pipeline.text import quoted
from pipeline.times import SECOND


class RowTimes:
    def __init__(self, stamps: Stamps, given: tzinfo | None) -> None:
        self._stamps, self._given = stamps, given
        self._title = ""  # that states a zone
        self._local_as: set[tzinfo | None] = set()  # how the times that have no offset were read
        self._stated: dict[str, tzinfo] = {}
        self.zone = given  # of the times that are still local

    def take_title(self, title: str, is_late: bool = False) -> None:
        """A zone that is stated only after the rows must be the one in which they were read."""
        if title and is_late and self._local_as and self._local_as != {stated_zone(title, self._given, True)}:
            raise UnsettledError(f"{quoted(title)} comes after the times that it speaks of. Give --timezone", title)
        self._title = title or self._title

    def read(
        self, layout: Layout, columns: Sequence[Sequence[str]], time: TimeColumns
    ) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Each row's time or UNREADABLE, and whether it is still local."""
        cells = columns[time.text[0]]
        if len(time.text) > 1:
            cells = [
                " ".join(parts) if all(parts) else ""
                for parts in zip(*(columns[each] for each in time.text), strict=True)
            ]
        instants, local = self._stamps.read(cells)
        dated = instants != UNREADABLE
        if time.fraction is not None:
            instants[dated] += _fractions(
                layout, time, np.array(columns[time.fraction], object)[dated], instants[dated]
            )
        local &= dated
        if not local.any():
            return instants, local
        zones = np.array(columns[time.zone], object) if time.zone is not None else None
        for cell in dict.fromkeys(zones[local]) if zones is not None else [""]:
            own = local & (zones == cell) if zones is not None else local.copy()
            if (offset := self._offset(cell.strip() or time.stated_zone)) is not None:
                instants[own] -= offset // timedelta(seconds=1) * SECOND
                local &= ~own
        return instants, local

    def notes(self) -> Iterator[str]:
        for text, zone in self._stated.items():
            if zone is not UTC or "utc" not in text.casefold():
                yield f"the times are read in {zone}, where the file says {quoted(text)}."

    def _offset(self, stated: str) -> timedelta | None:
        """The fixed offset that is stated. None leaves the times local, in `self.zone`."""
        text = stated or self._title
        zone = stated_zone(text, self._given, not stated) if text else self._given
        if text and zone:
            self._stated[text] = zone
        if text and isinstance(zone, timezone):
            self._local_as.add(zone)
            return zone.utcoffset(None)
        if zone != self.zone and self.zone in self._local_as:
            raise UnsettledError(f"{quoted(text)} is a second zone in one table. Export in UTC", text)
        self._local_as.add(zone)
        self.zone = zone
        return None


def _fractions(
    layout: Layout, time: TimeColumns, cells: NDArray[np.object_], instants: NDArray[np.int64]
) -> NDArray[np.int64]:
    """What is to be added [ns]: nothing where the time has that fraction already."""
    name = layout.columns.name(time.fraction or 0)
    counts = {}
    for cell in dict.fromkeys(cells):
        text = cell.strip().removesuffix(".0") or "0"
        counts[cell] = int(text) * time.fraction_ns if text.isdecimal() and len(text) < 10 else SECOND
    fraction = np.array([counts[cell] for cell in cells], np.int64) // 1000 * 1000
    own = instants % SECOND
    wrong = (fraction >= SECOND) | ((own > 0) & (np.abs(own - fraction) > max(time.fraction_ns, 1_000_000)))
    if wrong.any():
        raise UnsettledError(
            f"{quoted(cells[wrong][0])} under {quoted(name)} is not the fraction of a second that the time lacks. "
            f"If the times are right without it, give {read_as(name, IGNORE)}",
            cells[wrong][0],
        )
    return np.where(own > 0, 0, fraction)
