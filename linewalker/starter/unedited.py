"""Finds the example values that `linewalker init` wrote and nobody has replaced."""

import re

from linewalker.starter.line_text import EXAMPLE_STATIONS, line_text
from pipeline.line import Line
from pipeline.line_file import parse_line

_MARKED = re.compile(r"""^[ \t]*(\w+)[ \t]*=[ \t]*["']([^"'\n]*)["'][ \t]*#.*\bEDIT\b""", re.MULTILINE)
_STATIONS_MARK = "EDIT them all"


def unedited(text: str, line: Line) -> list[str]:
    """Of a line file and its line. An example that happens to be right is told by its mark having been removed."""
    starter = line_text(EXAMPLE_STATIONS)
    examples = set(_MARKED.findall(starter))
    left = [f'{key} = "{value}"' for key, value in _MARKED.findall(text) if (key, value) in examples]
    if _STATIONS_MARK in text:
        places = {(each.name, each.position, each.elevation) for each in parse_line(starter, "").stations}
        left += [
            f"station {each.name}" for each in line.stations if (each.name, each.position, each.elevation) in places
        ]
    return left
