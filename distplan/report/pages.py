"""The template environment that every page is rendered in."""

from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from distplan.core.errors import counted
from distplan.report.cells import format_cell, format_table


def render_page(template: str, **context: Any) -> str:
    """Render a file of `templates/`. All text is escaped unless it is `Markup`."""
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("distplan.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=format_cell, counted=counted, formatted=format_table)
    return environment
