"""Fills a report's template. Every value is escaped, so users' text stays text."""

from importlib.metadata import version

import jinja2

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("linewalker.charts"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    """A template in `templates/` extends page.html, fills its `body` block, and is given a `title`."""
    return _TEMPLATES.get_template(template).render(version=version("linewalker"), **values)
