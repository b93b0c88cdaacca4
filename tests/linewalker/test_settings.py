"""The settings file as a whole. Each table's own rules are tested with its package."""

import re
import tomllib
from pathlib import Path

import pytest

from analyzer.service.settings import AnalyzerSettings
from historian.settings import HistorianSettings
from linewalker.runtime.settings import Settings, read_settings
from pipeline import units
from pipeline.errors import InputError
from pipeline.toml_file import parse_quantity
from simulator.example_files import DEMO_LINE, EXAMPLES

MANUAL = (Path(__file__).parents[2] / "docs" / "settings.md").read_text()
LINES = f"lines = ['{DEMO_LINE}', '{EXAMPLES / 'water' / 'line.toml'}']\n"
CHANNEL = "[[alerting.channel]]\nname = 'duty'\nkind = 'webhook'\nurl = { env = 'HOOK' }\n"


def read(folder: Path, text: str) -> Settings:
    (folder / "site.toml").write_text(text)
    return read_settings(folder / "site.toml")


def test_default_paths_are_beside_the_file_whatever_the_current_folder(tmp_path):
    settings = read(tmp_path, "lines = ['line.toml']")
    assert settings.lines == (tmp_path / "line.toml",)
    assert (settings.state_dir, settings.historian.path) == (tmp_path / "state", tmp_path / "linewalker.db")


def test_lines_are_picked_by_id(tmp_path):
    settings = read(tmp_path, LINES)
    assert len(settings.read_lines()) == 2
    assert [line.id for line in settings.read_lines(["demo"])] == ["demo"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no line is named"),
        (LINES + "[analyser]", 'Did you mean "analyzer"'),
        (LINES + "[analyzer]\ninterval = '0 s'", "analyzer.interval"),
        (f"lines = ['{DEMO_LINE}', '{DEMO_LINE}']", 'the id "demo" is also that of'),
        (f"lines = '{DEMO_LINE}'", "should be a list"),
        (LINES + CHANNEL, "nobody would be told"),
        (LINES + "[alerting]\nvia = 'direct'\n" + CHANNEL + "lines = ['deno']", "channel duty, lines: no line has"),
        (LINES + "[[collector.gateway]]\nendpoint = 'opc.tcp://127.0.0.1'\nlines = ['x']", "gateway main, lines"),
    ],
)
def test_a_wrong_file(tmp_path, text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read(tmp_path, text).read_lines()


@pytest.mark.parametrize("example", re.findall(r"```toml\n(.*?)```", MANUAL, re.DOTALL))
def test_the_manuals_examples_are_valid(tmp_path, example):
    assert read(tmp_path, example).model_fields_set == set(tomllib.loads(example))


@pytest.mark.parametrize(("heading", "model"), [("historian", HistorianSettings), ("analyzer", AnalyzerSettings)])
def test_the_manual_gives_the_real_defaults(heading, model):
    section = MANUAL.split(f"## `[{heading}]`")[1].split("\n## ")[0]
    given = dict(re.findall(r'^\| `(\w+)` \| (?:`"(.*?)"`)?', section, re.MULTILINE))
    assert set(given) == set(model.model_fields)
    for key, field in model.model_fields.items():
        if isinstance(field.default, float):
            assert parse_quantity(given[key], units.DURATION).si == field.default
        else:
            assert given[key] == str(field.default or "")
