"""Reads the small files that users name. Every failure is an InputError."""

import re
from pathlib import Path

from pipeline.errors import InputError
from pipeline.text import marked_encoding

MAX_BYTES = 2_000_000


def exists(path: Path) -> bool:
    """A file in a folder that we may not enter is neither there nor absent."""
    try:
        return path.exists()
    except OSError as error:
        raise unreadable(path, error) from None


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES / 1e6:g} MB. Check that it is the right file.")
    return raw


def read_text(path: Path) -> str:
    """With Unix line ends. Bytes that are not text become U+FFFD, harmless in comments."""
    raw = read_bytes(path)
    text = raw.decode(marked_encoding(raw) or "utf-8", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).lstrip("\ufeff").rstrip("\x1a")


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read: {error.strerror}. Check the path.")
