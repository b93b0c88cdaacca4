"""Maps a recording's quality column onto OPC UA status codes."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from collector.files.headings import folded
from collector.files.stamps import UnsettledError
from pipeline.samples import BAD, FORCED, GOOD, UNCERTAIN
from pipeline.text import listed

_WORDS = (
    (FORCED, re.compile(r"override|forced|substitut|manual")),
    (UNCERTAIN, re.compile(r"^(uncertain|questionable|doubtful|suspect|stale|unsicher|incertain)")),
    (BAD, re.compile(r"^(bad|invalid|fail|error|not|schlecht|mauvais|mal[oa]|плох|недостов|坏)")),
    (GOOD, re.compile(r"^(good|ok|valid|normal|gut|bon|buen|dobr|хорош|достов|好|良好|正常|g$)")),
)
_TRUTH = {"true": True, "yes": True, "false": False, "no": False}
_DA_GOOD = range(192, 256)
_DA_FORCED = range(216, 220)


class Qualities:
    """Reads one quality column. Its numbers follow one of several schemes, and 0 is good in some and bad in others."""

    def __init__(self, heading: str, good: str | None) -> None:
        self._heading = heading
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
        return np.array([by_cell[cell] for cell in cells], np.uint32)

    def _meaning(self, code: int | str, seen: set[int | str]) -> int | None:
        if code == "":
            return GOOD
        if self._given is not None:
            return GOOD if code in self._given else BAD
        if code in _TRUTH:
            return GOOD if _TRUTH[str(code)] != ("questionable" in self._heading) else BAD
        if isinstance(code, str):
            if code.startswith("0x"):
                return int(code, 16)
            known = _word(code)
            return BAD if known is None and any(_word(str(other)) == GOOD for other in seen) else known
        numbers = {each for each in seen if isinstance(each, int)}
        if re.search("valid|good", self._heading):
            return GOOD if code == 1 else BAD
        if "questionable" in self._heading:
            return UNCERTAIN if code else GOOD
        if any(each in _DA_GOOD for each in numbers):
            return FORCED if code in _DA_FORCED else (BAD, UNCERTAIN, BAD, GOOD)[code >> 6 & 3]
        if all(each == 0 or abs(each) >= 0x400 for each in numbers):
            return code & 0xFFFFFFFF
        return GOOD if numbers == {1} else None

    def _unsettled(self, seen: set[int | str], cell: str) -> UnsettledError:
        codes = listed(sorted(str(code) for code in seen if code != ""))
        return UnsettledError(
            f"the quality column holds {codes}, and nothing shows which of them mean good. "
            "Name those with --good-quality, separated by commas",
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
