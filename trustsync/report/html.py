"""Pages from templates. Styles and scripts are written into the page, so it stands alone."""

from functools import cache
from pathlib import Path

import jinja2
from markupsafe import Markup

from trustsync.names import plugin_name
from trustsync.report import palette

_PACKAGE = Path(__file__).parent.parent


def render(template: str, **context: object) -> str:
    """Fills a template of the report or the live view. Every value is escaped."""
    return _environment().get_template(template).render(context)


def _asset(name: str) -> Markup:
    """One of the package's own files, unescaped."""
    return Markup((_PACKAGE / name).read_text(encoding="utf-8"))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([_PACKAGE / p / "templates" for p in ("report", "live")]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["plugin_name"] = plugin_name
    environment.globals["asset"] = _asset
    environment.globals["palette"] = {
        "roles": palette.ROLES,
        "spans": palette.SPANS,
        "trust": palette.TRUST,
        "grey": palette.GREY,
    }
    return environment
