"""Leak detection for liquid pipelines. The names exported here are the whole Python interface."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pipeline.errors import InputError

__all__ = ["InputError", "replay"]


def replay(
    recording: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    line: str | os.PathLike[str],
    *,
    timezone: str | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    good_quality: str | None = None,
    spread_times: bool = False,
    allow_missing_tags: bool = False,
    read_as: Mapping[str, str] | None = None,
    pad_short_rows: bool = False,
) -> dict[str, Any]:
    """Looks for leaks in a recording of one or more files, given the line file.

    Returns what `linewalker replay --json` prints, and takes that command's options for reading the files.
    Raises InputError for bad input.
    """
    # Imported here, so that `linewalker --help` does not wait for numpy.
    from collector.files.options import ReadOptions
    from linewalker.replaying.result import result_json
    from linewalker.replaying.run import run_replay
    from pipeline.line_file import read_line

    paths = [Path(recording)] if isinstance(recording, str | os.PathLike) else [Path(each) for each in recording]
    options = ReadOptions(
        timezone, date_order, decimal, encoding, good_quality, spread_times, allow_missing_tags, read_as, pad_short_rows
    )
    return result_json(run_replay(paths, read_line(Path(line)), options))
