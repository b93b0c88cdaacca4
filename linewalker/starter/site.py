"""Writes a new site's files."""

from pathlib import Path

from collector.files.options import ReadOptions
from linewalker.runtime.settings import Settings
from linewalker.starter.line_text import EXAMPLE_STATIONS, line_text
from linewalker.starter.settings_text import settings_text
from linewalker.starter.stations_csv import read_stations
from pipeline.errors import InputError
from pipeline.line_file import parse_line
from pipeline.output import save_file
from pipeline.reading import exists
from pipeline.text import listed
from pipeline.toml_file import parse_toml

LINE_FILE, SETTINGS_FILE = "line.toml", "linewalker.toml"


def write_site(folder: Path, stations_file: Path | None, endpoint: str, options: ReadOptions) -> list[str]:
    """Writes the starter files that the folder lacks, and returns what to tell the user. It overwrites nothing."""
    stations, unused = read_stations(stations_file, options) if stations_file else (EXAMPLE_STATIONS, [])
    texts = {folder / LINE_FILE: line_text(stations), folder / SETTINGS_FILE: settings_text(LINE_FILE, endpoint)}
    parse_line(texts[folder / LINE_FILE], str(stations_file))
    parse_toml(texts[folder / SETTINGS_FILE], Settings, "--endpoint", folder)
    kept = [path for path in texts if exists(path)]
    if len(kept) == len(texts) or (stations_file and folder / LINE_FILE in kept):
        raise InputError(f"{kept[0]} is there already, and is left as it is. Move it away, or name another folder.")
    told = [f"Not used from {stations_file}: {listed(unused)}."] if unused else []
    for path, text in texts.items():
        if path not in kept:
            save_file(path, text.encode())
        told.append(f"Kept {path}" if path in kept else f"Wrote {path}")
    return told
