"""Self-contained pages: templates escape all text, and images are embedded."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def png_uri(content: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(content).decode("ascii")


def render(template: str, **values: Any) -> str:
    """Fill a template of `templates/`. Each extends `page.html` with `title` and `body` blocks."""
    environment = Environment(
        loader=PackageLoader("momentknock.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["png_uri"] = png_uri
    return environment.get_template(template).render(**values)
