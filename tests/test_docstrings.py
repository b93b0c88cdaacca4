"""The examples in docstrings are run."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = [path for package in ROOT.glob("*/__init__.py") for path in package.parent.rglob("*.py")]
MODULES = [".".join(path.relative_to(ROOT).with_suffix("").parts) for path in SOURCES if b">>> " in path.read_bytes()]


@pytest.mark.parametrize("name", sorted(MODULES))
def test_examples(name):
    outcome = doctest.testmod(import_module(name))
    assert outcome.attempted and not outcome.failed
