"""Settles the unit of each tag's values from all that a table says of it, and converts them to the line file's."""

from collections.abc import Iterator

import numpy as np

from collector.files.headings import IGNORE, TagNames, read_as
from collector.files.remarks import Statements
from collector.files.roles import is_other_signal
from collector.files.stamps import UnsettledError
from collector.files.stated_units import UNITS, is_description, is_no_unit, is_signal, known_unit, units_in
from collector.files.values import Suffixes
from pipeline.text import listed, quoted
from pipeline.units import Floats, Unit


class TagUnits:
    def __init__(self, names: TagNames) -> None:
        self._names, self._instruments = names, names.instruments
        self._said = Statements()
        self._in_use: dict[int, Unit] = {}  # by tag
        self._converted: dict[str, str] = {}  # by tag, a unit in the file that is not the line file's
        self._passed_over: dict[str, str] = {}  # by tag, text that stands where a unit would

    def begin(self, said: Statements) -> None:
        """Call it with what the rows around each header say."""
        self._said = said

    def of(self, tag: int, in_heading: str, in_row: str, in_unit_column: bool) -> Unit:
        """The unit of the values that have no unit after them."""
        instrument = self._instruments[tag]
        if given := self._given(tag):
            return given
        texts = [(in_heading, False), (in_row, in_unit_column)]
        texts += [(text, True) for text in self._said.units.get(tag, ())]
        stated = [(text, unit) for text, surely in texts if (unit := self._stated(tag, text, surely))]
        if not stated and tag in self._said.mentions:
            self._check_mention(tag, *self._said.mentions[tag], instrument.unit)
        for text, unit in stated[1:]:
            if not _same(unit, stated[0][1]):
                raise UnsettledError(
                    f"both {quoted(stated[0][0])} and {quoted(text)} are given as the unit of {instrument.tag}. "
                    f"Say which is right, as in {read_as(instrument.tag, unit.name)}",
                    text,
                )
        self._in_use[tag] = stated[0][1] if stated else instrument.unit
        return self._in_use[tag]

    def check_late(self, said: Statements, row: int) -> None:
        """A unit that is stated among or after the values must be the one in which they were read."""
        for tag, unit in self._in_use.items():
            for text in said.units.get(tag, ()):
                self._check_mention(tag, row, text, unit)
            if tag in said.mentions:
                self._check_mention(tag, *said.mentions[tag], unit)

    def converted(self, tag: int, values: Floats, suffixes: Suffixes, unit: Unit) -> Floats:
        """`unit` is that of the values that have none after them."""
        result = self._convert(tag, values, unit) if not suffixes else values.copy()
        bare = np.ones(len(values) if suffixes else 0, np.bool_)
        for suffix, rows in suffixes.items():
            if is_signal(suffix) and not self._names.meaning(suffix):
                self._passed_over[self._instruments[tag].tag] = suffix
            elif own := self._stated(tag, suffix, True):
                result[rows], bare[rows] = self._convert(tag, values[rows], own), False
        if bare.any():
            result[bare] = self._convert(tag, values[bare], unit)
        return result

    def notes(self) -> Iterator[str]:
        if self._converted:
            changes = listed(f"{tag} from {unit}" for tag, unit in self._converted.items())
            yield f"converted to the line file's units: {changes}."
        if self._passed_over:
            said = listed(f"{quoted(text)} for {tag}" for tag, text in self._passed_over.items())
            yield f"not a known unit, so the line file's is assumed: {said}."

    def _given(self, tag: int) -> Unit | None:
        instrument = self._instruments[tag]
        meaning = self._names.meaning(instrument.tag)
        if meaning and not (unit := known_unit(meaning, instrument.quantity)):
            if self._names.find(meaning):
                return None
            raise UnsettledError(
                f"--read-as gives {instrument.tag} {quoted(meaning)}, no unit of {instrument.quantity}", ""
            )
        return unit if meaning else None

    def _stated(self, tag: int, text: str, surely_unit: bool) -> Unit | None:
        instrument = self._instruments[tag]
        if is_no_unit(text) or self._names.ignores(text) or (instrument.scaled_to and is_signal(text.strip("()[] "))):
            return None
        if unit := known_unit(self._names.meaning(text) or text, instrument.quantity) or self._given(tag):
            return unit
        inside = units_in(text)
        if len(inside) == 1 and ", " in text and (unit := known_unit(text.rpartition(",")[2], instrument.quantity)):
            return unit
        if not surely_unit and is_description(text) and not is_other_signal(text):
            self._passed_over[instrument.tag] = text
            return None
        raise UnsettledError(
            f"{quoted(text)} stands where the unit of {instrument.tag} would, and is no known unit of "
            f"{instrument.quantity}. If it is another name for one of {', '.join(UNITS[instrument.quantity])}, "
            f"give {read_as(text.strip(), 'UNIT')}",
            text,
        )

    def _check_mention(self, tag: int, row: int, text: str, unit: Unit) -> None:
        instrument = self._instruments[tag]
        mentioned = known_unit(self._names.meaning(text) or text, instrument.quantity)
        if not (mentioned and _same(mentioned, unit)) and not self._names.ignores(text):
            raise UnsettledError(
                f"row {row} mentions {quoted(text)}, while {instrument.tag} would be read in {unit.name}. "
                f"Give {read_as(instrument.tag, (mentioned or unit).name)} or {read_as(f'row {row}', IGNORE)}",
                "",
            )

    def _convert(self, tag: int, values: Floats, unit: Unit) -> Floats:
        instrument = self._instruments[tag]
        if _same(unit, instrument.unit):
            return values
        self._converted[instrument.tag] = unit.name
        return instrument.unit.from_si(unit.to_si(values))


def _same(one: Unit, other: Unit) -> bool:
    return (one.scale, one.offset) == (other.scale, other.offset)
