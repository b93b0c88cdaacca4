"""The engine's checkpoint, a stored format: a zip archive of three members.

`lasting.json` and `readings.npy` are version 1 of the format, and every later release reads them. Their keys are only
ever added to. `exact.pickle` is a cache of the whole engine, used when the same code meets the same line again.
"""

import functools
import hashlib
import io
import pickle
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from analyzer.instruments.history import SPAN, History
from pipeline.errors import InputError
from pipeline.line import Line
from pipeline.records import InstrumentChange, JournalEntry, Leak, SetupFinding, State
from pipeline.samples import Samples
from pipeline.times import SECOND

VERSION = 1
_PLAIN_TYPES = {
    "collections": {"deque"},
    "builtins": {"slice", "bytearray"},
    "numpy": {"dtype", "ndarray"},
    "numpy._core.multiarray": {"_reconstruct", "scalar"},
    "numpy._core.numeric": {"_frombuffer"},
}


@dataclass(frozen=True)
class PortableState:
    """What must survive an upgrade."""

    watermark: int | None
    state: State | None
    leaks: list[Leak]
    instruments: list[InstrumentChange]
    journal: list[JournalEntry]
    applied: dict[str, int]
    setup: list[SetupFinding] = field(default_factory=list)
    calibration: str = ""  # see calibration.py


@dataclass(frozen=True)
class _Stored:
    version: int
    made_by: str  # fingerprint of the code and the line
    tags: list[str]  # the columns of the readings, which are SI and end at the watermark
    step: float  # [s] between their rows
    lasting: PortableState


@dataclass(frozen=True)
class _Versioned:
    version: int


_STORED = TypeAdapter(_Stored)


def dump(line: Line, lasting: PortableState, history: History, exact: object) -> bytes:
    stored = _Stored(VERSION, _fingerprint(line), list(line.tags), history.step, lasting)
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("lasting.json", _STORED.dump_json(stored))
        with archive.open("readings.npy", "w") as member:
            np.save(member, history.last(SPAN)[:, : len(line.tags)].astype(np.float32))
        archive.writestr("exact.pickle", pickle.dumps(exact, protocol=5))
    return data.getvalue()


def load(line: Line, data: bytes) -> tuple[PortableState, Samples, object]:
    """The lasting state, the recent readings, and the exact state if it can be used, else None."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            text = archive.read("lasting.json")
            if TypeAdapter(_Versioned).validate_json(text).version > VERSION:
                raise InputError("it was written by a newer Linewalker. Upgrade this one.")
            stored = _STORED.validate_json(text)
            if stored.made_by == _fingerprint(line):
                return stored.lasting, Samples.empty(line.tags), _OwnTypes(archive.open("exact.pickle")).load()
            return stored.lasting, _samples(line, stored, np.load(io.BytesIO(archive.read("readings.npy")))), None
    except (zipfile.BadZipFile, KeyError, ValueError, EOFError, pickle.UnpicklingError) as error:
        raise InputError(f"it is damaged ({type(error).__name__}).") from error


def _samples(line: Line, stored: _Stored, rows: Any) -> Samples:
    values = np.full((len(rows), len(line.tags)), np.nan)
    for column, instrument in enumerate(line.instruments):
        if instrument.tag in stored.tags:
            values[:, column] = instrument.unit.from_si(rows[:, stored.tags.index(instrument.tag)].astype(float))
    times = (stored.lasting.watermark or 0) - round(stored.step * SECOND) * np.arange(len(rows) - 1, -1, -1)
    return Samples.from_table(line.tags, times, values)


class _OwnTypes(pickle.Unpickler):
    """Builds arrays and the engine's own classes, and nothing that could run a command."""

    def find_class(self, module: str, name: str) -> Any:
        if name in _PLAIN_TYPES.get(module, ()):
            return super().find_class(module, name)
        if module.partition(".")[0] in ("analyzer", "pipeline") and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name}")


def _fingerprint(line: Line) -> str:
    return hashlib.sha256(_code_digest() + repr(line).encode()).hexdigest()


@functools.cache
def _code_digest() -> bytes:
    root, digest = Path(__file__).parent.parent, hashlib.sha256(np.__version__.encode())
    for path in sorted([*root.glob("analyzer/**/*.py"), *root.glob("pipeline/*.py")]):
        digest.update(path.read_bytes())
    return digest.digest()
