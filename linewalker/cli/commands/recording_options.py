"""The options of the commands that read recordings."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_PANEL = "Reading the files"

Recordings = Annotated[
    list[Path],
    typer.Argument(metavar="RECORDING", help="CSV, gzipped CSV or .xlsx files, or a folder of them."),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        metavar="ZONE", help="Zone of times that have no offset: Europe/Warsaw, UTC or +02:00.", rich_help_panel=_PANEL
    ),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None,
    typer.Option(help="How to read a date such as 05/11/2026.", case_sensitive=False, rich_help_panel=_PANEL),
]
DecimalMark = Annotated[
    Literal["point", "comma"] | None,
    typer.Option(help="The decimal mark, for numbers such as 1,234.", case_sensitive=False, rich_help_panel=_PANEL),
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The code page, such as cp1251, if tags are misread.", rich_help_panel=_PANEL),
]
GoodQuality = Annotated[
    str | None,
    typer.Option(metavar="CODES", help="The quality codes that mean good, such as 1,2.", rich_help_panel=_PANEL),
]
SpreadTimes = Annotated[
    bool,
    typer.Option(
        "--spread-times", help="Where times have lost their seconds, space the rows evenly.", rich_help_panel=_PANEL
    ),
]
ReadAs = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=MEANING",
        help="What a heading, a unit or a file's name means: Sts=quality, Inlet=PT-101, Flags=ignore. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
PadShortRows = Annotated[
    bool,
    typer.Option("--pad-short-rows", help="Take the cells that a row lacks for its last.", rich_help_panel=_PANEL),
]
AllowMissingTags = Annotated[
    bool,
    typer.Option("--allow-missing-tags", help="Go on without the tags that the files lack.", rich_help_panel=_PANEL),
]
OneLine = Annotated[
    str | None, typer.Option(metavar="ID", help="The line's id or line file. Not needed if the site has one line.")
]
