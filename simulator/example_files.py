"""Where the example lines and scenarios are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent

# A wheel carries a copy inside this package; a checkout has them at its top.
EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent / "examples"
DEMO_LINE = EXAMPLES / "demo" / "line.toml"
DEMO_SCENARIO = EXAMPLES / "demo" / "leak.toml"
