"""A line's checkpoint file: all that the service needs to carry on after `kill -9`.

This is a stored format: a zip archive, whose checksums show any damage, of `service.json` and the engine's own bytes.
"""

import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from historian import schema
from pipeline.errors import InputError
from pipeline.records import Record

VERSION = 1
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, ValueError, LookupError, TypeError, RuntimeError)


@dataclass(frozen=True)
class Checkpoint:
    engine: bytes
    cursor: int  # every sample up to and including this instant has been fed
    newest_sample: int | None
    unwritten: list[Record]  # results that may not have reached the historian yet


def save(checkpoint: Checkpoint, path: Path) -> None:
    """Replaces the file whole or not at all, even if the power fails. Raises OSError."""
    service = {
        "version": VERSION,
        "cursor": checkpoint.cursor,
        "newest_sample": checkpoint.newest_sample,
        "unwritten": [schema.to_named_row(record) for record in checkpoint.unwritten],
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".part")  # one name, so that kills leave no litter
    with draft.open("wb") as file:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("service.json", json.dumps(service))
            archive.writestr("engine", checkpoint.engine)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def load(path: Path) -> Checkpoint | None:
    """None where there is no file, and InputError where it cannot be used."""
    try:
        with zipfile.ZipFile(path) as archive:
            service = json.loads(archive.read("service.json"))
            if service["version"] > VERSION:
                raise InputError(f"it has version {service['version']}, and this release reads up to {VERSION}.")
            unwritten = [schema.from_named_row(name, row) for name, row in service["unwritten"]]
            return Checkpoint(archive.read("engine"), service["cursor"], service["newest_sample"], unwritten)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except _DAMAGE as error:
        raise InputError(f"it cannot be read: {error}.") from None
