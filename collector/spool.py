"""The bounded queue between the gateways and the historian. A parcel leaves only once the historian has it.

It is kept in a file. While the disk will not take them, parcels wait in memory, behind those in the file: a line is not
blinded by a disk that it needs only in an outage.
"""

import logging
import os
import shutil
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from collector.parcel import Parcel, Progress
from collector.spool_file import DISK_FAULTS, SAMPLE_BYTES, VERSION, SpoolFile, is_damage, set_aside
from pipeline.errors import InputError
from pipeline.records import Gap
from pipeline.samples import Samples

__all__ = ["VERSION", "Load", "Parcel", "Progress", "Spool", "SpoolError"]

_ROOM_SHARE = 0.8  # a full spool takes samples again once it has drained to this share
_MOST_IN_MEMORY = 100_000_000  # [bytes]
_PARCEL_BYTES = 1000  # of memory, for a parcel's own objects or for one of its records
_RESERVE, _RESERVE_SHARE = 20_000_000, 0.05  # [bytes]; of the disk. The lesser is left for checkpoints and the outbox
_MOST_UNUSED = 5_000_000  # [bytes] that an empty file may keep after a backlog
_RETRY_DISK_EVERY = 5.0  # [s]
_FULL = "the spool is full"

log = logging.getLogger(__name__)


class SpoolError(Exception):
    """The spool is full. Nothing of that call was kept."""


@dataclass(frozen=True)
class Load:
    """The oldest parcels, and the progress that storing them makes."""

    parcels: list[Parcel]
    progress: Progress
    last_id: int  # of those in the file; 0 for none
    more: bool
    in_memory: int = 0  # how many, at the end, are not in the file


class Spool:
    """Any thread may append, and one takes the loads. It is locked against other processes."""

    def __init__(self, path: Path, capacity: int, clock: Callable[[], float] = time.monotonic) -> None:
        self.problem = ""  # while there is one, new parcels wait in memory
        self._path, self._capacity, self._clock = Path(os.path.realpath(path)), capacity, clock
        self._lock = threading.Lock()
        self._file: SpoolFile | None = None
        self._memory: deque[Parcel] = deque()
        self._memory_samples = self._memory_bytes = 0
        self._progress: Progress = {}
        self._removed: Progress = {}  # as far as the loads that were removed
        self._tried_at = clock()
        try:
            self._file = SpoolFile(self._path)
            self._progress = self._file.progress()
        except DISK_FAULTS as error:
            self._fail(error)

    @property
    def samples(self) -> int:
        file = self._file
        return self._memory_samples + (file.samples if file else 0)

    def append(self, parcels: Sequence[Parcel], even_if_full: bool = False) -> None:
        filled = [parcel for parcel in parcels if len(parcel.samples) or parcel.records]
        progress = _progress_of(parcels)
        with self._lock:
            if filled and not even_if_full and self._is_fuller_than(1):
                raise SpoolError(_FULL)
            if not self.problem:
                try:
                    self._write(filled, progress)
                except DISK_FAULTS as error:
                    self._fail(error)
            if self.problem:
                self._memory += filled
                self._count_memory(filled, +1)
            self._progress |= progress

    def oldest(self, most_samples: int) -> Load:
        """Call it only when the last load has been removed or given up."""
        parcels: list[Parcel] = []
        count = last_id = in_memory = 0
        with self._lock:
            self._tend_file()
            for number, parcel in self._waiting():
                if count >= most_samples:
                    return Load(parcels, _progress_of(parcels), last_id, True, in_memory)
                last_id, in_memory = max(last_id, number), in_memory + (not number)
                parcels.append(parcel)
                count += len(parcel.samples) + 10 * len(parcel.records)
            return Load(parcels, dict(self._progress), last_id, False, in_memory)

    def remove(self, load: Load) -> None:
        with self._lock:
            self._removed |= load.progress
            self._count_memory([self._memory.popleft() for _ in range(load.in_memory)], -1)
            if self._file and load.last_id:
                in_file = load.parcels[: len(load.parcels) - load.in_memory]
                try:
                    self._file.remove(load.last_id, sum(len(parcel.samples) for parcel in in_file))
                except DISK_FAULTS as error:
                    self._fail(error)

    def progress(self) -> Progress:
        with self._lock:
            return dict(self._progress)

    def has_room(self) -> bool:
        with self._lock:
            return not self._is_fuller_than(_ROOM_SHARE)

    def require_room(self) -> None:
        if not self.has_room():
            raise SpoolError(_FULL)

    def close(self) -> None:
        with self._lock:
            if self.problem:
                self._return_to_disk()
            if self._memory_samples:
                log.error(
                    "%d samples that waited in memory are lost, unless the gateway has them.", self._memory_samples
                )
            if self._file:
                self._file.close()

    def _is_fuller_than(self, share: float) -> bool:
        if self.problem:
            return self._memory_bytes >= share * min(self._capacity, _MOST_IN_MEMORY)
        with suppress(*DISK_FAULTS):  # the next write meets the fault too
            return bool(self._file and self._file.samples and self._file.sizes()[0] >= share * self._capacity)
        return False

    def _count_memory(self, parcels: Sequence[Parcel], sign: int) -> None:
        samples = sum(len(parcel.samples) for parcel in parcels)
        objects = sum(1 + len(parcel.records) for parcel in parcels)
        self._memory_samples += sign * samples
        self._memory_bytes += sign * (samples * SAMPLE_BYTES + objects * _PARCEL_BYTES)

    def _write(self, parcels: Sequence[Parcel], progress: Progress) -> None:
        assert self._file
        disk = shutil.disk_usage(self._path.parent)
        needed = sum(len(parcel.samples) for parcel in parcels) * SAMPLE_BYTES
        if disk.total and disk.free - needed < min(_RESERVE, _RESERVE_SHARE * disk.total):
            raise OSError("the disk is full")
        self._file.append(parcels, progress)

    def _waiting(self) -> Iterator[tuple[int, Parcel]]:
        """Oldest first, each with its id in the file, or 0."""
        read = dict(self._removed)
        try:
            for number, parcel in self._file.parcels() if self._file else ():
                yield number, parcel
                read |= _progress_of([parcel])
        except DISK_FAULTS as error:
            self._give_up_file(error, read)
        yield from ((0, parcel) for parcel in self._memory)

    def _give_up_file(self, error: Exception, read: Progress) -> None:
        """What cannot be read back is recorded as a gap, and holds up nothing behind it."""
        assert self._file
        self._file.close()
        self._file = None
        self._fail(error)
        if is_damage(error):
            with suppress(OSError):
                set_aside(self._path, error)
        lost = []
        for (source, line), until in self._progress.items():
            gap = Gap(line, read.get((source, line), until - 1), until, source, "the spool could not be read")
            lost += [Parcel(source, line, Samples.empty(()), (gap,))] if gap.at < until else []
        self._memory += lost
        self._count_memory(lost, +1)

    def _tend_file(self) -> None:
        if self._clock() - self._tried_at < _RETRY_DISK_EVERY:
            return
        self._tried_at = self._clock()
        with suppress(*DISK_FAULTS):
            if self.problem or (self._file and self._file.sizes()[1] > _MOST_UNUSED and self._file.is_empty()):
                self._return_to_disk()

    def _return_to_disk(self) -> None:
        """Puts what waits in memory behind what is in the file. A file with nothing left in it is made anew."""
        try:
            if self._file and self._file.is_empty():
                emptied, self._file = self._file, None
                emptied.delete()
            if self._file is None:
                self._file = SpoolFile(self._path)
            self._write(self._memory, self._progress)
        except (*DISK_FAULTS, InputError) as error:
            self._fail(error)
            return
        self._memory.clear()
        self._memory_samples = self._memory_bytes = 0
        if self.problem:
            log.warning("The spool is kept on disk again.")
        self.problem = ""

    def _fail(self, error: Exception) -> None:
        if not self.problem:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            self.problem = (
                f"the spool cannot be written in {self._path.parent} ({cause}). Samples are still collected, but those "
                "that wait for the historian would not survive a restart. Check the folder's space and rights"
            )
            log.error("%s.", self.problem)


def _progress_of(parcels: Sequence[Parcel]) -> Progress:
    return {(each.source, each.line): each.complete_until for each in parcels if each.complete_until}
