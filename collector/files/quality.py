"""Maps a recording's quality column onto OPC UA status codes."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from collector.files.roles import folded, words_of
from collector.files.stamps import UnsettledError
from pipeline.samples import BAD, FORCED, GOOD, UNCERTAIN
from pipeline.text import listed, quoted

_WORDS = (
    (FORCED, re.compile(r"override|forced|substitut|manual")),
    (UNCERTAIN, re.compile(r"^(uncertain|questionable|doubtful|suspect|stale|unsicher|incertain)")),
    (BAD, re.compile(r"^(bad|invalid|fail|error|not|schlecht|mauvais|mal[oa]|плох|недостов|坏)")),
    (GOOD, re.compile(r"^(good|ok|valid|normal|gut|bon|buen|dobr|хорош|достов|好|良好|正常|g$)")),
)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
DA_GOOD = 192
_DA_GOOD = range(DA_GOOD, 256)
_DA_FORCED = range(216, 220)
_DA_LEVELS = (BAD, UNCERTAIN, None, GOOD)  # OPC DA leaves the third unused; to WinCC and Profibus it means good
_FLAGS = {"questionable": UNCERTAIN, "substituted": FORCED, "invalid": BAD, "bad": BAD}  # where set, it is not good
_FULL_CONFIDENCE = 100  # [%]
# Whole words, as these judge a column whose heading is not known: "Normandy" and "Notes" are no qualities.
_FAULT_WORD = re.compile(
    r"(bad|invalid|fail(ed|ure)?|error|uncertain|questionable|doubtful|suspect|stale|forced|substituted|not ok|"
    r"schlecht|unsicher|mauvais|incertain|mal[oa]|slecht|плох\w*|недостов\w*)\b|(comm|sensor|device) fail|坏"
)
_GOOD_WORD = re.compile(r"(good|ok|valid|gut|bon|buen[oa]|goed|хорош\w*|достов\w*|好|良好|正常)\b")


def is_fault_word(cell: str) -> bool:
    return bool(_FAULT_WORD.match(words_of(cell)))


def is_good_word(cell: str) -> bool:
    return bool(_GOOD_WORD.match(words_of(cell))) and _word(folded(cell)) != FORCED


def is_quality_word(cell: str) -> bool:
    return (is_fault_word(cell) or is_good_word(cell)) and _word(folded(cell)) is not None


def marks_faults(heading: str) -> bool:
    """Whether a column of this heading is set where the reading is not good."""
    return _flag(heading) is not None


class Qualities:
    """Reads one quality column. Its numbers follow one of several schemes, and 0 is good in some and bad in others."""

    def __init__(self, heading: str, good: str | None) -> None:
        self._name, self._heading, self._flag = heading, folded(heading), _flag(heading)
        self._given = None if good is None else {_code(each) for each in good.split(",")}
        self._status: dict[int | str, int] = {}

    def read(self, cells: Sequence[str]) -> NDArray[np.uint32]:
        codes = {cell: _code(cell) for cell in dict.fromkeys(cells)}
        seen = set(self._status) | set(codes.values())
        status = {code: self._meaning(code, seen) for code in seen}
        for cell, code in codes.items():
            if status[code] is None:
                raise self._unsettled(seen, cell)
        if any(status[code] != earlier for code, earlier in self._status.items()):
            raise self._unsettled(seen, next(cell for cell, code in codes.items() if code not in self._status))
        if len(seen) < 1000:
            self._status = {code: meaning for code, meaning in status.items() if meaning is not None}
        by_cell = {cell: status[code] for cell, code in codes.items()}
        return np.fromiter(map(by_cell.__getitem__, cells), np.uint32, len(cells))

    def notes(self) -> Iterator[str]:
        codes = set(self._status) - {""}
        if codes in ({0}, {1}) and self._given is None and not self._flag and not _says_scheme(self._heading):
            yield f"every quality is {codes.pop()}, which is taken for good. If it is not, give --good-quality."

    def _meaning(self, code: int | str, seen: set[int | str]) -> int | None:
        if code == "":
            return GOOD
        if self._given is not None:
            return GOOD if code in self._given else BAD
        if code in _TRUTH:
            return GOOD if _TRUTH[str(code)] != bool(self._flag) else FORCED if self._flag == FORCED else BAD
        if isinstance(code, str):
            if code.startswith("0x"):
                return int(code, 16)
            known = _word(code)
            return BAD if known is None and any(_word(str(other)) == GOOD for other in seen) else known
        numbers = {each for each in seen if isinstance(each, int)}
        if self._flag:
            return self._flag if code else GOOD
        if re.search("confidence|percent", self._heading) and max(numbers) <= _FULL_CONFIDENCE:
            in_percent = code == 0 or _FULL_CONFIDENCE in numbers
            return (GOOD if code == _FULL_CONFIDENCE else UNCERTAIN if code > 0 else BAD) if in_percent else None
        if any(each in _DA_GOOD for each in numbers):
            return FORCED if code in _DA_FORCED else _DA_LEVELS[code >> 6 & 3] if 0 <= code <= 0xFFFF else BAD
        if re.search("valid|good", self._heading):
            return GOOD if code == 1 else BAD
        if all(each == 0 or abs(each) >= 0x400 for each in numbers):
            return code & 0xFFFFFFFF
        return GOOD if numbers == {1} else None

    def _unsettled(self, seen: set[int | str], cell: str) -> UnsettledError:
        codes = listed(sorted(str(code) for code in seen if code != ""))
        column = f"the quality column {quoted(self._name)}" if self._name else "the quality column"
        blank = ', or give --good-quality "" if only an empty cell does' * ("" in seen)
        return UnsettledError(
            f"{column} holds {codes}, and nothing shows which of them mean good. "
            f"Name those with --good-quality, separated by commas{blank}",
            cell,
        )


def _code(cell: str) -> int | str:
    """A number, or else text. OPC UA codes in hexadecimal stay text, as their scheme is not in doubt."""
    text = folded(cell)[:60]
    if re.fullmatch(r"-?\d{1,10}([.,]0*)?", text):
        return int(re.split("[.,]", text)[0])
    if text.startswith("0x"):
        if not re.fullmatch("0x[0-9a-f]{1,8}", text):
            return "bad"
        return text if len(text) == 10 else int(text, 16)
    return text


def _word(text: str) -> int | None:
    return next((status for status, pattern in _WORDS if pattern.search(text)), None)


def _flag(heading: str) -> int | None:
    return _FLAGS.get(words_of(heading).rpartition(" ")[2].removeprefix("is"))


def _says_scheme(heading: str) -> bool:
    return bool(re.search("valid|good|confidence|percent|code", heading))
