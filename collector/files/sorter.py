"""Puts any number of samples in time order in flat memory, by way of a temporary file."""

import tempfile
from array import array
from collections.abc import Iterator

import numpy as np

from pipeline.errors import InputError
from pipeline.samples import Samples

_RECORD = np.dtype([("time", "i8"), ("value", "f8"), ("status", "u4"), ("tag", "i2"), ("held", "?")])
_PAGE = 1024  # samples
_PAGES_IN_BLOCK = 64
_MAX_BLOCK = 5_000_000  # samples; reached only if most of them share one time


class Sorter:
    """Each added block is sorted and stored in pages. Reading gathers, span by span, the pages that reach into it."""

    def __init__(self, tags: tuple[str, ...]) -> None:
        self._tags = tags
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  (it lives as long as the sorter)
        self._pages = array("q")  # five numbers each: rank, first time, last time, first sample, samples
        self._count = 0

    def add(self, block: Samples, rank: int = 0) -> None:
        """Readings of one tag and time come back in the order of their blocks' ranks, then in the order added."""
        order = np.argsort(block.time, kind="stable")
        records = np.empty(len(block), _RECORD)
        for name in _RECORD.names or ():
            records[name] = getattr(block, name)[order]
        for start in range(0, len(records), _PAGE):
            time = records["time"][start : start + _PAGE]
            self._pages.extend((rank, time[0], time[-1], self._count + start, len(time)))
        try:
            self._file.seek(self._count * _RECORD.itemsize)
            self._file.write(records.tobytes())
            self._file.flush()
        except OSError as error:
            raise InputError(
                f"The recording cannot be sorted in {tempfile.gettempdir()}: {error.strerror}. "
                f"Set TMPDIR to a folder with room for {_RECORD.itemsize} bytes a reading."
            ) from None
        self._count += len(records)

    def drop(self, ranks: range) -> None:
        """Forgets the blocks that were added with these ranks."""
        pages = np.array(self._pages, np.int64).reshape(-1, 5)
        self._pages = array("q", pages[(pages[:, 0] < ranks.start) | (pages[:, 0] >= ranks.stop)].ravel().tolist())

    def __iter__(self) -> Iterator[Samples]:
        """Blocks in order of time and then tag. All the readings of one instant are in one block."""
        pages = np.array(self._pages, np.int64).reshape(-1, 5)
        _, first, last, offset, size = pages[np.argsort(pages[:, 0], kind="stable")].T
        # A slow tag's page covers a long time, so both ends of every page count in choosing the spans.
        starts = np.unique(np.sort(np.concatenate([first, last]))[:: 2 * _PAGES_IN_BLOCK]).tolist()
        for start, stop in zip(starts, [*starts[1:], int(last.max(initial=0)) + 1], strict=False):
            parts, count = [], 0
            for page in np.flatnonzero((first < stop) & (last >= start)):
                self._file.seek(offset[page] * _RECORD.itemsize)
                records = np.frombuffer(self._file.read(size[page] * _RECORD.itemsize), _RECORD)
                parts.append(records[slice(*np.searchsorted(records["time"], [start, stop]))].tobytes())
                if (count := count + len(parts[-1])) > _MAX_BLOCK * _RECORD.itemsize:
                    raise InputError("Millions of readings share one time. Export the recording with full times.")
            found = np.frombuffer(b"".join(parts), _RECORD)
            order = np.lexsort((found["tag"], found["time"]))
            tag, time, value, status, held = (found[name][order] for name in ("tag", "time", "value", "status", "held"))
            yield Samples(self._tags, tag.astype(np.int32), time, value, status, held)

    def close(self) -> None:
        self._file.close()
