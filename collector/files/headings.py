"""What a column's heading says: which tag it holds, or what part it plays in a row."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

from collector.files.values import UNITS
from pipeline import units
from pipeline.line import Line
from pipeline.units import Unit

Role = Literal["time", "tag", "value", "quality", "held", "unit"]

# Of two headings with one role, the earlier here is preferred.
_ROLES: dict[Role, str] = {
    "time": "timems time sourcetimestamp sourcetime timestamp datetime eventtime timestring ts t date zeit datum "
    "czas heure hora fecha время дата 时间",
    "tag": "tag tagname tagid varname series signal point pointname item itemid nodeid variable sensor channel name "
    "metric field measurement тег 位号",
    "value": "value varvalue val v valuey pv reading wert valeur valor wartość значение 数值 值",
    "quality": "opcquality quality statuscode validity valid good qual q questionable status qualität qualité "
    "jakość качество 质量",
    "held": "held",
    "unit": "unit units uom engunits",
}
_WORDS = {word: (role, rank) for role, words in _ROLES.items() for rank, word in enumerate(words.split())}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_LAST_WORD = re.compile(r"(.+?)(?:,\s*|[\s._:|/-]+)([^\s._:|,-]+)")


def folded(text: str) -> str:
    """Text without what makes no difference to a name: letter case, padding, and a spreadsheet's quoting."""
    return " ".join(unicodedata.normalize("NFKC", text[:1000]).casefold().split()).strip("'\"#").strip()


def role_of(heading: str) -> tuple[Role | None, int]:
    """The role, and how plainly the heading names it: lower is plainer."""
    return _WORDS.get(re.sub(r"[\W_]|\(.*\)|\[.*\]|utc$", "", folded(heading)), (None, len(_WORDS)))


@dataclass(frozen=True)
class Heading:
    tag: int  # index into the line's tags
    role: Role = "value"
    unit: Unit | None = None
    distance: int = 0  # how much had to be taken off the text to leave the tag
    remark: str = ""  # what stands in brackets after the tag, if it is no unit that we know


class TagNames:
    """Finds a line's tags in the names that exports give them."""

    def __init__(self, line: Line) -> None:
        self._instruments = line.instruments
        self._index = {folded(tag): index for index, tag in enumerate(line.tags)}
        self._found: dict[str, Heading | None] = {}

    def find(self, text: str) -> Heading | None:
        """Matches `s01.pt`, `S01.PT [kPa]`, `S01.PT Quality`, `\\\\server\\S01.PT` and `reading {tag="S01.PT"}`.

        A sum such as `S01.PT - S02.PT` is nobody's.
        """
        if text not in self._found:
            if len(self._found) > 100_000:
                self._found.clear()
            self._found[text] = self._find(folded(text))
        return self._found[text]

    def in_title(self, title: str) -> int | None:
        """The one tag that a file's name or a title row mentions. Names of files often have `_` for other marks."""
        words = " " + re.sub(r"[\W_]+", " ", folded(title)) + " "
        found = [(name, index) for tag, index in self._index.items() if (name := _spaced(tag)) in words]
        longest = [index for name, index in found if not any(name != other and name in other for other, _ in found)]
        return longest[0] if len(longest) == 1 else None

    def unit(self, text: str, tag: int) -> Unit | None:
        return units.lookup(text.strip("()[] "), UNITS[self._instruments[tag].quantity])

    def _find(self, text: str) -> Heading | None:
        if (tag := self._bare(text)) is not None:
            return Heading(tag, distance=text not in self._index)
        if (bracketed := _BRACKETED.fullmatch(text)) and (tag := self._bare(bracketed[2])) is not None:
            return Heading(tag, distance=4)  # such as "Inlet pressure (S01.PT)"
        for match in filter(None, (bracketed, _LAST_WORD.fullmatch(text))):
            if (tag := self._bare(match[1])) is None:
                continue
            role, unit = role_of(match[2])[0], self.unit(match[2], tag)
            if unit or role in ("time", "value", "quality"):
                return Heading(tag, "value" if unit or not role else role, unit, distance=2)
            if match is bracketed:
                return Heading(tag, distance=3, remark=match[2])
        return None

    def _bare(self, text: str) -> int | None:
        if text in self._index:
            return self._index[text]
        if labels := re.search(r"(.*?)\s*\{(.*)\}", text):
            names = [labels[1], *re.findall(r'[=:]\s*"?([^",]*)', labels[2])]
        elif text.startswith(("\\", "/", "[", "ns=", "nsu=")):
            names = [text[mark.end() :] for mark in re.finditer(r"[\\/\]]|;s=", text)]
        else:
            names = []
        return next((self._index[name] for name in names if name in self._index), None)


def _spaced(tag: str) -> str:
    return " " + re.sub(r"[\W_]+", " ", tag).strip() + " "
