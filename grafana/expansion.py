"""Text for the places where Grafana expands `$` as it reads a provisioning file."""

import re
from pathlib import Path

from pipeline.errors import InputError
from pipeline.text import quoted
from pipeline.toml_file import Secret


def verbatim(text: str) -> str:
    return text.replace("$", "$$")


def reference(secret: Secret) -> str:
    """Tells Grafana where the secret is, so that no file of ours holds it. `${NAME}` would be expanded twice."""
    if secret.file:
        return contents_of(secret.file)
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", secret.env or ""):
        raise InputError(
            f"Grafana cannot read the environment variable {quoted(secret.env or '')}. "
            "Give it a name of letters, digits and underscores."
        )
    return f"${secret.env}"


def contents_of(path: Path) -> str:
    if set(str(path)) & set("${}"):
        raise InputError(f"Grafana cannot read {path}. Move it to a path with no $, {{ or }}.")
    return f"$__file{{{path}}}"
