"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("linewalker.toml")

Config = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The site's settings file.")]
LineIds = Annotated[
    list[str] | None,
    typer.Option("--line", metavar="ID", help="Serve only the line with this id; may be repeated. Default: all lines."),
]
HealthAddress = Annotated[
    str | None,
    typer.Option("--health", metavar="[HOST:]PORT", help="Where to serve GET /health. Default: a port on loopback."),
]
