import shutil
from pathlib import Path

import pytest

from console.operators import Operators


@pytest.fixture
def operators(tmp_path) -> Operators:
    """A version-1 file with "day shift", whose password is "only-for-tests", hashed cheaply."""
    return Operators(Path(shutil.copy(Path(__file__).with_name("operators-v1.json"), tmp_path / "operators.json")))
