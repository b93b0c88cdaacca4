"""The named operators who may act, with their passwords as scrypt hashes in one small file."""

import json
import re
import secrets
import unicodedata
from functools import cache
from pathlib import Path

from werkzeug.security import check_password_hash, generate_password_hash

from pipeline.errors import InputError
from pipeline.output import save_file
from pipeline.reading import exists, read_text
from pipeline.text import quoted, suggest

VERSION = 1
FILE_NAME = "operators.json"
SHORTEST_PASSWORD = 10
LONGEST_NAME = 60


def new_password() -> str:
    """About 80 bits, from letters and digits that are not mistaken for one another."""
    return "-".join("".join(secrets.choice("abcdefghjkmnpqrstuvwxyz23456789") for _ in range(4)) for _ in range(4))


def _plain(text: str) -> str:
    """One spelling for text that keyboards can compose in several ways."""
    return unicodedata.normalize("NFC", text)


@cache
def _decoy() -> str:
    return generate_password_hash(new_password())


class Operators:
    """The file is read at each use, so a change needs no restart. Names match in any letter case."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def hashes(self) -> dict[str, str]:
        if not exists(self.path):
            return {}
        try:
            content = json.loads(read_text(self.path))
            if content["version"] > VERSION:
                raise InputError(f"{self.path}: a newer release wrote this file. Upgrade Linewalker.")
            hashes = {name: entry["password_hash"] for name, entry in content["operators"].items()}
            if all(re.fullmatch(r"scrypt:\d+:\d+:\d+\$\w+\$\w+", each) for each in hashes.values()):
                return hashes
        except (ValueError, KeyError, TypeError, AttributeError):
            pass
        raise InputError(f"{self.path}: this is not a file of operators. Remove it, and add them again.")

    def add(self, name: str, password: str) -> None:
        """Adds an operator, or gives one a new password."""
        name = _plain(name.strip())
        if not 0 < len(name) <= LONGEST_NAME or not name.isprintable() or ":" in name:
            raise InputError(f"{quoted(name)} cannot be a name. Use up to {LONGEST_NAME} characters and no colon.")
        if len(password) < SHORTEST_PASSWORD:
            raise InputError(f"The password is too short. Use {SHORTEST_PASSWORD} characters or more.")
        hashes = self.hashes()
        self._save(hashes | {_find(hashes, name) or name: generate_password_hash(_plain(password), "scrypt")})

    def remove(self, name: str) -> None:
        hashes = self.hashes()
        known = _find(hashes, name)
        if known is None:
            raise InputError(f"There is no operator {quoted(name)}. {suggest(name, hashes) if hashes else ''}".strip())
        self._save({each: hashed for each, hashed in hashes.items() if each != known})

    def verify(self, name: str, password: str) -> str | None:
        """The operator's name as it was added, if the password is theirs. An unknown name takes as long."""
        hashes = self.hashes()
        known = _find(hashes, name)
        return known if check_password_hash(hashes[known] if known else _decoy(), _plain(password)) else None

    def _save(self, hashes: dict[str, str]) -> None:
        content = {"version": VERSION, "operators": {name: {"password_hash": each} for name, each in hashes.items()}}
        save_file(self.path, json.dumps(content, indent=1).encode(), private=True)


def _find(hashes: dict[str, str], name: str) -> str | None:
    wanted = _plain(name.strip()).casefold()
    return next((each for each in hashes if each.casefold() == wanted), None)
