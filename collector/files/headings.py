"""Which of a line's tags a heading, a cell or a title names, and what the user has said that other names mean."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from collector.files.calendar_words import month_number
from collector.files.roles import Role, folded, is_other_signal, is_set_point, role_of, words_of
from collector.files.stated_units import is_known_unit, known_unit, units_in
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.text import quoted, suggest

IGNORE = "ignore"
_MEANINGS = ("time", "milliseconds", "microseconds", "timezone", "tag", "value", "quality", "unit", IGNORE)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\(\w+\))*)[)\]]")
_BETWEEN_WORDS = re.compile(r",\s*|[\s._:|/-]+")
_OF_ANY_FILE = re.compile(r"csv|tsv|txt|gz|xlsx|export|trend|history|of|for|to")


@dataclass(frozen=True)
class Heading:
    tag: int  # index into the line's tags
    role: Role = "value"
    distance: int = 0  # how much had to be taken off the text to leave the tag
    remark: str = ""  # what stands after the tag where a unit would


@dataclass(frozen=True)
class Title:
    """A file's name, a sheet's name or a title row that mentions one tag."""

    text: str
    tag: int
    lead: str = ""  # the words before the tag
    qualifier: str = ""  # the other words, less those that only tell one span of time from another


class TagNames:
    """Finds a line's tags in the names that exports give them. `read_as` is the option of that name."""

    def __init__(self, line: Line, read_as: Mapping[str, str] | None = None) -> None:
        self.instruments = line.instruments
        self._index = {folded(tag): index for index, tag in enumerate(line.tags)}
        self._found: dict[str, Heading | None] = {}
        self._meanings = {folded(name): meaning.strip() for name, meaning in (read_as or {}).items()}
        self.unmatched = {folded(name): name for name in read_as or {}}  # those that no file has had so far
        for name, meaning in (read_as or {}).items():
            if not (folded(meaning) in _MEANINGS or self._find(folded(meaning)) or is_known_unit(meaning)):
                raise InputError(
                    f"--read-as {quoted(f'{name}={meaning}')}: {quoted(meaning)} is not a role, a tag of the line or "
                    f"a unit. {suggest(meaning, (*_MEANINGS, *line.tags))}"
                )

    def meaning(self, *names: str) -> str:
        """What the user has said that the first of these names means, or nothing."""
        for name in map(folded, names if self._meanings else ()):
            if name in self._meanings:
                self.unmatched.pop(name, None)
                return self._meanings[name]
        return ""

    def ignores(self, *names: str) -> bool:
        return folded(self.meaning(*names)) == IGNORE

    def find(self, text: str) -> Heading | None:
        """Matches `s01.pt`, `S01.PT [kPa]`, `S01.PT Quality`, `\\\\server\\S01.PT` and `reading {tag="S01.PT"}`.

        A sum such as `S01.PT - S02.PT` is nobody's.
        """
        if text not in self._found:
            if len(self._found) > 100_000:
                self._found.clear()
            # A number stands for a tag only in the column that names the tags.
            meaning = "" if text.strip().isdigit() else self.meaning(text)
            self._found[text] = self._find(folded(meaning if meaning and not is_known_unit(meaning) else text))
        return self._found[text]

    def in_title(self, title: str) -> Title | None:
        """The one tag whose readings a name or a title announces. Names of files often have `_` for other marks."""
        if meaning := self.meaning(title):
            named = self._find(folded(meaning))
            return Title(title, named.tag) if named else None
        if (tag := self.mentioned(title)) is None:
            return None
        words = re.findall(r"[^\W_]+", folded(self.instruments[tag].tag))
        spelled = r"(?<![^\W_])" + r"[\W_]+".join(map(re.escape, words)) + r"(?![^\W_])"
        before, *_, after = re.split(spelled, re.sub(r"(\.(csv|tsv|txt|gz|xlsx))+$", "", folded(title)))
        joined = re.match(r"[_.:-]([^\W_]+)", after)
        if any(map(is_other_signal, (before, after, joined[1] if joined else ""))):
            return None
        return Title(title, tag, before.strip(), _qualifier(f"{before} {after}"))

    def mentioned(self, text: str, loosely: bool = False) -> int | None:
        """The one tag that is among the text's words. Loosely, PT101 is PT-101 too."""
        spaced = (lambda each: _spaced(words_of(each))) if loosely else _spaced
        words = spaced(folded(text))
        found = [(name, index) for tag, index in self._index.items() if (name := spaced(tag)) in words]
        longest = [index for name, index in found if not any(name != other and name in other for other, _ in found)]
        return longest[0] if len(longest) == 1 else None

    def _find(self, text: str) -> Heading | None:
        if (tag := self._bare(text)) is not None:
            label = re.search(r'\{.*\b(?:units?|uom)\s*[=:]\s*"?([^",}]*)', text) if text not in self._index else None
            return Heading(tag, distance=text not in self._index, remark=label[1] if label else "")
        if bracketed := _BRACKETED.fullmatch(text):
            if (tag := self._bare(bracketed[2])) is not None:  # such as "Inlet pressure (S01.PT)"
                if role_of(bracketed[1])[0] == "quality":
                    return Heading(tag, "quality", 4)
                if any(map(is_set_point, (bracketed[1], *bracketed[1].split()))):
                    return None
                return Heading(tag, distance=4, remark="".join(units_in(bracketed[1])[:1]))
            if (tag := self._bare(bracketed[1])) is not None:
                return self._qualified(tag, bracketed[2]) or Heading(tag, distance=3, remark=bracketed[2])
        for gap in reversed(list(_BETWEEN_WORDS.finditer(text[:200]))):
            tag = self._bare(re.sub(r"\s*[(\[][^()\[\]]*[)\]]$", "", text[: gap.start()]))
            if tag is not None and (found := self._qualified(tag, text[gap.end() :])):
                remark = re.search(r"[(\[](.*)[)\]]", text[1:]) if found.role == "value" else None
                return replace(found, remark=found.remark or (remark[1] if remark else ""))
        return None

    def _qualified(self, tag: int, qualifier: str) -> Heading | None:
        if known_unit(qualifier, self.instruments[tag].quantity):
            return Heading(tag, distance=2, remark=qualifier)
        role = role_of(qualifier)[0]
        return Heading(tag, role, distance=2) if role in ("time", "value", "quality", "unit", "fraction") else None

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


def read_as(name: str, *meanings: str) -> str:
    """The options that would settle a doubt, for a message."""
    return " or ".join(f"--read-as {quoted(f'{name}={meaning}')}" for meaning in meanings)


def _spaced(tag: str) -> str:
    return " " + re.sub(r"[\W_]+", " ", tag).strip() + " "


def _qualifier(text: str) -> str:
    undated = re.sub(r"\(\d+\)|[\d_.: -]*\d{4}[\dtz_.: -]*", " ", text)
    words = re.findall(r"[^\W_]+", undated)
    plain = (word for word in words if not _OF_ANY_FILE.fullmatch(word) and role_of(word)[0] not in ("tag", "value"))
    return " ".join(word for word in plain if not month_number(word))
