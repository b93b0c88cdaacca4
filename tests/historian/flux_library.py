"""Runs a query of the engineers' library as they would: with only the values at its top changed."""

import re
from importlib.resources import files

from historian.flux_text import string
from historian.settings import HistorianSettings
from tests.grafana.reading import run_flux

LIBRARY = files("historian") / "queries"


def ask(name: str, settings: HistorianSettings, now: int | None = None, **values: str) -> dict[str, list[dict]]:
    """The rows of each result. `values` are Flux, such as `tag='"S01.PT"'` or `start="-2h"`."""
    text = (LIBRARY / f"{name}.flux").read_text(encoding="utf-8")
    buckets = {"events": string(settings.bucket), "samples": string(settings.expiring_bucket)}
    for key, value in (buckets | values).items():
        text, count = re.subn(rf"^{key} = .*$", lambda _, line=f"{key} = {value}": line, text, flags=re.MULTILINE)
        assert count == 1 or key in buckets, f"{name} has no value named {key}"
    results: dict[str, list[dict]] = {}
    for frame in run_flux(settings, text, now):
        results.setdefault(frame.result, []).extend(frame.labels | row for row in frame.rows)
    return results
