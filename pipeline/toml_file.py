"""Reads a TOML file that a person wrote into a pydantic model, or says what is wrong with it and how to put it right.

A validator reports a fault by raising ValueError with the remedy in its text; `read_toml` adds the file and the key.
"""

import math
import os
import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PrivateAttr,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from pipeline import units
from pipeline.errors import InputError
from pipeline.reading import read_text
from pipeline.text import quoted, suggest
from pipeline.units import Unit

VERSION = 1  # of line, settings and scenario files; one that gives no `version` has the first

MAX_DEPTH = 16  # of a dotted key, and of nested lists and tables; our own files go to 4
MAX_ITEMS = 200_000  # keys, values and tables; the longest profile that a line may have takes 150,000
MAX_WORD_CHARACTERS = 1000  # of a number or a bare key

# A string that is never closed ends with its line or the file, so that no text is looked at twice.
_TOKEN = re.compile(
    r'''(?P<item>"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?|'''
    r"""'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|-?\d++\.\d++|[\w+:-]++)"""
    r"|(?P<dot>\.)|(?P<open>[\[{])|(?P<close>[\]}])|#[^\n]*+|[=,\n]",
    re.DOTALL,
)
_QUANTITY = re.compile(r"\s*([-+]?(?:\d[\d.,]*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*)", re.DOTALL)
_EXPECTED = {
    "string": "text in quotes",
    "path": "a path in quotes",
    "int": "a whole number",
    "float": "a number",
    "bool": "true or false",
    "list": "a list: [a, b], or tables headed [[name]]",
    "tuple": "a list: [a, b], or tables headed [[name]]",
    "dict": "a table: { key = value }",
    "model": "a table: { key = value }",
}


class Table(BaseModel):
    """A table of a TOML file. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in data.items() if isinstance(data, dict) else ():
            if key not in fields:
                raise ValueError(f"unknown key {quoted(key)}. {suggest(key, fields)}")
            if isinstance(value, bool) and fields[key].annotation in (int, float):
                raise ValueError(f"{key} cannot be true or false")
        return data


def parse_unit(name: object, table: dict[str, Unit]) -> Unit:
    unit = units.lookup(str(name), table)
    if unit is None:
        raise ValueError(f"unknown unit {quoted(str(name))}. {suggest(str(name), table)}")
    return unit


@dataclass(frozen=True)
class Measure:
    """A quantity, and the unit in which it was written."""

    si: float
    unit: Unit


def parse_quantity(text: object, table: dict[str, Unit]) -> Measure:
    """Reads a number and its unit, such as "3 s". Raises ValueError with the remedy."""
    match = _QUANTITY.fullmatch(str(text).replace("−", "-"))
    if not match or not match[2]:
        number = match[1] if match else "10"
        example = f"{number} {'s' if 's' in table else next(iter(table))}"
        raise ValueError(f"write a number and its unit in quotes, such as {quoted(example)}. Units: {', '.join(table)}")
    if "," in match[1] or match[1].count(".") > 1 or match[2][0].isdigit():
        raise ValueError(f"in {quoted(str(text))}, write the number with a decimal point and no thousands separator")
    unit = parse_unit(match[2].strip(), table)
    si = unit.to_si(float(match[1]))
    if not math.isfinite(si):
        raise ValueError(f"{quoted(str(text))} is too large")
    return Measure(si, unit)


def quantity(table: dict[str, Unit]) -> BeforeValidator:
    """For `Annotated[float, quantity(FLOW)]`: a file gives "240 m3/h", and the field holds SI. Code may pass SI."""

    def to_si(value: object, info: ValidationInfo) -> object:
        return parse_quantity(value, table).si if isinstance(value, str) or info.context else value

    return BeforeValidator(to_si)


def _not_negative(seconds: float) -> float:
    if seconds < 0:
        raise ValueError("a duration cannot be negative")
    return seconds


def _beside_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = info.context["folder"] if info.context else Path()
    return folder / os.path.expanduser(path)  # noqa: PTH111  (pathlib's raises on an unknown user)


SECONDS = quantity(units.DURATION)
Duration = Annotated[float, SECONDS, AfterValidator(_not_negative)]  # [s]
LocalPath = Annotated[Path, AfterValidator(_beside_file)]  # a relative path starts at the file that gives it


class Secret(Table):
    """Where a secret is kept: `{ env = "NAME" }` or `{ file = "path" }`.

    It is fetched only when revealed, so each service needs only its own secrets, and nothing that prints this shows it.
    """

    env: str | None = None
    file: LocalPath | None = None
    _value: Callable[[], str] | None = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _one_source(cls, data: Any) -> Any:
        if not isinstance(data, dict) or len(data) != 1:
            raise ValueError('a secret is not written in this file. Write { env = "NAME" } or { file = "path" }')
        return data

    @classmethod
    def of(cls, value: str) -> "Secret":
        """A secret that the program made itself."""
        secret = cls.model_construct()
        secret._value = lambda: value
        return secret

    def reveal(self) -> str:
        if self._value:
            return self._value()
        if self.file:
            value, place = read_text(self.file), f"the file {self.file} is empty"
        else:
            value, place = os.environ.get(self.env or "", ""), f"the environment variable {self.env} is not set"
        if not value.strip():
            raise InputError(f"A secret is missing: {place}. Put the secret there.")
        return value.strip()


T = TypeVar("T", bound=BaseModel)


def read_toml(path: Path, model: type[T]) -> T:
    """The file as a model, or an InputError that names the file, the key and the remedy."""
    return parse_toml(read_text(path), model, str(path), path.absolute().parent)


def parse_toml(text: str, model: type[T], place: str, folder: Path) -> T:
    """Messages begin with `place`, and relative paths start at `folder`."""
    _check_size(text, place)
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{place}: not valid TOML: {error}. {_syntax_remedy(text, str(error))}") from None
    _check_version(data.pop("version", 1), place)
    if not data and any(field.is_required() for field in model.model_fields.values()):
        raise InputError(f"{place}: the file is empty. `linewalker init` writes starter files.")
    if "\ufffd" in repr(data):
        raise InputError(f"{place}: the text is not UTF-8. Save the file as UTF-8.")
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        raise InputError(f"{place}: {_explain(error.errors()[0], data)}") from None


def _check_size(text: str, place: str) -> None:
    """Comes before parsing, whose time and memory grow with the square of a key's parts."""
    parts = depth = items = 0
    for token in _TOKEN.finditer(text):
        kind, excess = token.lastgroup, ""
        if kind == "dot":
            parts += 1
        elif kind != "item":
            parts = 0
            depth = max(depth + (kind == "open") - (kind == "close"), 0)
        items += kind in ("item", "open")
        if parts >= MAX_DEPTH:
            excess = f"a key has more dotted parts than the limit of {MAX_DEPTH}"
        elif depth > MAX_DEPTH:
            excess = f"lists and tables are nested deeper than the limit of {MAX_DEPTH}"
        elif items > MAX_ITEMS:
            excess = f"the file has more keys, values and tables than the limit of {MAX_ITEMS:,}"
        elif kind == "item" and len(token[0]) > MAX_WORD_CHARACTERS and token[0][0] not in "'\"":
            excess = f"a number or key is longer than the limit of {MAX_WORD_CHARACTERS} characters"
        if excess:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(f"{place}, line {line}: {excess}. Check that it is the right file.")


def _check_version(version: object, place: str) -> None:
    """Comes before the keys are checked, as a later release's would be taken for slips of the pen."""
    if type(version) is not int or version < 1:
        raise InputError(f"{place}: version is that of the file's format. Write version = {VERSION}, or leave it out.")
    if version > VERSION:
        raise InputError(
            f"{place}: it has version {version}, and this release reads up to {VERSION}. Upgrade Linewalker."
        )


def _syntax_remedy(text: str, error: str) -> str:
    """Never quotes the line, which may hold a secret."""
    place = re.search(r"at line (\d+)", error)
    row = text.split("\n")[int(place[1]) - 1] if place else ""
    if "\ufffd" in row:
        return "Save the file as UTF-8."
    if re.search("[“”„‘’]", row):
        return 'Use straight quotes: ".'
    if "\\" in row:
        return "Put a Windows path in single quotes."
    if "\xa0" in row:
        return "Replace the no-break spaces on that line with plain ones."
    return 'Text and quantities go in quotes, such as "3 s", and each key appears once in its table.'


def _explain(error: ErrorDetails, data: object) -> str:
    kind, location, context = error["type"], error["loc"], error.get("ctx", {})
    if kind == "missing" and isinstance(location[-1], str):
        location, problem = location[:-1], f'the key "{location[-1]}" is missing. Add it'
    elif kind in ("literal_error", "union_tag_invalid"):
        given = str(context.get("tag", error["input"]))
        choices = re.split(", | or ", str(context.get("expected") or context["expected_tags"]).replace("'", ""))
        problem = f"{quoted(given)} is not known. {suggest(given, choices)}"
    elif kind.endswith(("_type", "_parsing")) and kind.split("_")[0] in _EXPECTED:
        problem = f"should be {_EXPECTED[kind.split('_')[0]]}"
    else:
        problem = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    place = _place(location, data)
    return (f"{place}: " if place else "") + problem + ("" if problem.endswith((".", "?")) else ".")


def _place(location: tuple[int | str, ...], data: Any) -> str:
    """A key as a person finds it in the file: `station 3 ("S03"), pressure.unit`."""
    place = ""
    for step in location:
        if isinstance(step, int) and isinstance(data, list) and step < len(data):
            data = data[step]
            name = data.get("name") if isinstance(data, dict) else None
            place = f"{place.rstrip('., ')} {step + 1}" + (f" ({quoted(name)}), " if isinstance(name, str) else ", ")
        elif isinstance(data, dict) and step in data:  # other steps are pydantic's labels for members of a union
            data = data[step]
            place += f"{step}."
    return place.rstrip("., ")
