"""Turning a page of blocks into one HTML file that needs nothing beside it."""

import base64
from datetime import UTC, datetime
from pathlib import Path

import jinja2

from pvemu import __version__
from pvemu.analysis.report.base_names import base_names
from pvemu.analysis.report.blocks import Page
from pvemu.outputs import PathLike, replacing


def render(page: Page) -> str:
    """The page as HTML, with its style and figures inside."""
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: base_names(value, page.paths) if type(value) is str else value,
    )
    templates.filters["kind"] = lambda block: type(block).__name__
    templates.filters["base64"] = lambda data: base64.b64encode(data).decode("ascii")
    return templates.get_template("page.html").render(
        page=page,
        sections=[section for section in page.sections if section.blocks],
        version=__version__,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def write_page(page: Page, path: PathLike) -> None:
    """Write the page to a path that has passed `check_output`."""
    html = render(page)
    with replacing(path) as draft:
        # A file name that is not valid Unicode must not cost the report.
        draft.write_text(html, encoding="utf-8", errors="replace")
