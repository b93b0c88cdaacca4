"""`linewalker init`."""

from pathlib import Path
from typing import Annotated

import typer

from linewalker.cli.commands.recording_options import DecimalMark, Encoding


def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write them.")] = Path(),
    stations: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A CSV or .xlsx file with a row for each station, inlet first. Its columns: name, position (km), "
            "elevation (m), the tags under pressure (kPa), flow (m3/h) and temperature (degC), and block_valve.",
        ),
    ] = None,
    endpoint: Annotated[str, typer.Option(metavar="URL", help="The OPC UA gateway.")] = "opc.tcp://127.0.0.1:4840",
    decimal: DecimalMark = None,
    encoding: Encoding = None,
) -> None:
    """Write commented starter files, line.toml and linewalker.toml. Nothing is overwritten."""
    from collector.files.options import ReadOptions
    from linewalker.starter.site import write_site

    print(*write_site(folder, stations, endpoint, ReadOptions(decimal=decimal, encoding=encoding)), sep="\n")
    print('Next: put your own values where line.toml says "EDIT", then run `linewalker check` in that folder.')
