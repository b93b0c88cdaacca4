"""Writes files so that a failure leaves the old one as it was. Every failure is an InputError."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import InputError


@contextmanager
def replacing(path: Path, private: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole. Only its owner can read a `private` one."""
    target = Path(os.path.realpath(path))  # pathlib's raises on a loop of links
    draft = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a plain file. Give the name of the file to write.")
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, 0o600 if private else 0o666)) as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Check the folder and its free space.") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def save_file(path: Path, data: bytes, private: bool = False) -> None:
    """Makes the folder too, and waits for the disk, so that even a power cut leaves one whole file or the other."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{path.parent}: cannot be made: {error.strerror}. Give a folder that you may write to."
        ) from None
    with replacing(path, private) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    for each in inputs:
        with suppress(OSError):  # reading or writing that path will say what is wrong with it
            if each.samefile(output):
                raise InputError(f"{output}: this is one of the input files. Give another name to write to.")
