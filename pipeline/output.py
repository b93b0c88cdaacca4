"""Files that we write for users."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pipeline.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole, so that a failure leaves the old one as it was."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this is not a plain file. Give the name of the file to write.")
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with draft.open("wb") as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}. Check the folder and its free space.") from None
    finally:
        if draft.exists():
            draft.unlink()


def refuse_to_overwrite(output: Path, inputs: Iterable[Path]) -> None:
    if output.exists() and any(each.exists() and each.samefile(output) for each in inputs):
        raise InputError(f"{output}: this is one of the input files. Give another name to write to.")
