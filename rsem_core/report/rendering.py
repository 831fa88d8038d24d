"""Templates to HTML. Every value is escaped unless it is `Markup`."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from rsem_core.report.blocks import Block, Page, figure_files
from rsem_core.report.text import count

CODE = re.compile(r"`([^`\n]+)`")  # how messages and the report's sentences mark code


def render(template_name: str, **context: Any) -> str:
    """Fill a file of `templates/`."""
    return _environment().get_template(template_name).render(**context)


def render_page(
    template_name: str, blocks: Sequence[Block], figure_folder: str, **context: Any
) -> Page:
    """`figure_folder` is where the figures' files will be, as a link from the page."""
    files = figure_files(blocks)
    links = {figure: f"{figure_folder}/{name}" for figure, name in files.items()}
    html = render(template_name, blocks=blocks, figure_links=links, **context)
    return Page(html, {name: figure.standalone() for figure, name in files.items()})


def link(text: str, target: str) -> Markup:
    return Markup('<a href="{}">{}</a>').format(target, text)


def linked(targets: Mapping[str, str], most: int | None = None) -> Markup:
    """Links by their text, with commas between them."""
    shown = Markup(", ").join(link(*pair) for pair in list(targets.items())[:most])
    return shown + (f" and {len(targets) - most:,} more" if most and len(targets) > most else "")


def prose(text: str) -> Markup:
    """Backticks become code, and "p = .03" never breaks across lines."""
    if isinstance(text, Markup):
        return text
    escaped = re.sub(r"\bp (=|&lt;) ", "p\u00a0\\1\u00a0", str(escape(text)))
    return Markup(CODE.sub(r"<code>\1</code>", escaped))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("rsem_core.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {"count": count, "prose": prose, "kind": lambda one: type(one).__name__}
    return environment
