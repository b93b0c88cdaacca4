"""The manual's links lead somewhere, its examples open, and it names all that the product offers."""

import re
from pathlib import Path

import pytest
from typer.main import get_command

import linewalker
from linewalker.cli import app
from pipeline.line_file import parse_line
from simulator.example_files import DEMO_LINE
from simulator.scenario_file import read_scenario

ROOT = Path(__file__).parents[2]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
MANUAL = "\n".join(PAGES.values())


def prose(page):
    return re.sub(r"```.*?```", "", PAGES[page], flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def first_toml(name):
    return re.search(r"```toml\n(.*?)```", PAGES[ROOT / "docs" / name], re.DOTALL)[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        name, _, anchor = link.partition("#")
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES if f"docs/{page.name}" not in PAGES[ROOT / "README.md"]] == ["README.md"]


def test_every_command_option_and_python_name_is_in_it():
    commands = get_command(app).commands
    options = {each for command in commands.values() for parameter in command.params for each in parameter.opts}
    names = [f"linewalker {name}" for name in commands] + [f"linewalker.{name}" for name in linewalker.__all__]
    names += [each for each in options if each.startswith("--")]
    assert [name for name in names if not re.search(rf"{re.escape(name)}(?![\w-])", MANUAL)] == []


def test_the_example_line_file_opens():
    assert len(parse_line(first_toml("line-file.md"), "line-file.md").stations) == 3


@pytest.mark.parametrize("page", ["getting-started.md", "simulator.md"])
def test_the_example_scenario_opens(tmp_path, page):
    (tmp_path / "scenario.toml").write_text(first_toml(page))
    assert read_scenario(tmp_path / "scenario.toml", DEMO_LINE)[1].events
