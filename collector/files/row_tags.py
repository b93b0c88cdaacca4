"""Tells whose reading each row is, in a table that has a row for each."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from collector.files.headings import IGNORE, Heading, TagNames, read_as
from collector.files.layout import Layout
from collector.files.quality import Qualities
from collector.files.roles import folded, role_of
from collector.files.stamps import UnsettledError
from pipeline.text import quoted

_MOST_OTHER_NAMES = 1000


class RowTags:
    def __init__(self, names: TagNames, good_quality: str | None) -> None:
        self._names, self._good_quality = names, good_quality
        self._spellings: dict[tuple[int, int], str] = {}  # by column and tag
        self.other_names: set[str] = set()  # some of those that are not the line's

    def read(
        self, layout: Layout, columns: Sequence[Sequence[str]], dated: NDArray[np.bool_]
    ) -> tuple[NDArray[np.int32], Sequence[str] | None]:
        """Each row's tag or -1, and what its name says where a unit would be, if any name does."""
        series = layout.series[0]
        tags, remarks = np.full(len(dated), -1, np.int32), None
        for column in reversed(series.names):
            cells = columns[column]
            found = {cell: self._find(layout, column, cell) for cell in dict.fromkeys(cells)}
            index = {cell: each.tag if each and each.role == "value" else -1 for cell, each in found.items()}
            named = np.fromiter(map(index.__getitem__, cells), np.int32, len(cells))
            tags = np.where(named >= 0, named, tags)
            if said := {cell: each.remark for cell, each in found.items() if each and each.remark}:
                remarks = [said.get(cell, "") for cell in cells]
            for cell, each in found.items():
                if each and each.role == "quality":
                    self._check_quality(cell, np.array(cells, object) == cell, columns[series.value])
                elif each and each.role == "value":
                    self._check_spelling(column, cell, each)
        if len(self.other_names) < _MOST_OTHER_NAMES:
            others = (columns[series.names[0]][row] for row in np.flatnonzero(dated & (tags < 0)).tolist())
            self.other_names.update(filter(str.strip, others))
        for column in (each for each in series.names if folded(layout.columns.heading(each)) == "_field"):
            for cell in set(columns[column]):  # InfluxDB gives each field a row of its own
                if (role := role_of(cell)[0]) in ("quality", "held") or self._names.ignores(cell):
                    own = np.array(columns[column], object) == cell
                    if role == "quality" and not self._names.ignores(cell):
                        self._check_quality(cell, own & (tags >= 0), columns[series.value])
                    tags[own] = -1
        return tags, remarks

    def _find(self, layout: Layout, column: int, cell: str) -> Heading | None:
        if cell.strip().isdigit() and column == layout.series[0].names[0]:
            cell = self._names.meaning(cell) or layout.numbered.get(cell.strip(), cell)
        return self._names.find(cell)

    def _check_spelling(self, column: int, cell: str, found: Heading) -> None:
        """Two paths that end in one tag may be two instruments."""
        if self._names.meaning(cell) or found.distance in (2, 3):
            return
        if (first := self._spellings.setdefault((column, found.tag), folded(cell))) != folded(cell):
            tag = self._names.instruments[found.tag].tag
            raise UnsettledError(
                f"both {quoted(first)} and {quoted(cell)} could be {tag}. Give {read_as(cell, tag, IGNORE)}", cell
            )

    def _check_quality(self, name: str, own: NDArray[np.bool_], values: Sequence[str]) -> None:
        codes = [values[row] for row in np.flatnonzero(own).tolist()]
        if Qualities("", self._good_quality).read(codes).any():
            raise UnsettledError(
                f"the rows of {quoted(name)} mark some readings as not good, and a quality is read only from its "
                f"reading's own row. Export it as a column, or take them all as good with {read_as(name, IGNORE)}",
                name,
            )
