"""The status page: one small HTML file that reloads itself, and notices when it is stale."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvemu.analysis.report.base_names import base_name, base_names
from pvemu.analysis.report.blocks import number, span
from pvemu.outputs import PathLike, check_output

if TYPE_CHECKING:
    import jinja2

# Seconds between two writings, and without one until the page calls itself stale.
PERIOD, STALE = 3.0, 30.0
_MARK = '<meta name="generator" content="pvemu status page">'
_HEADLINES = {
    "alive": ("Running", "plain"),
    "dead": ("DEAD", "bad"),
    "completed": ("Completed", "good"),
    "stopped": ("Stopped", "warning"),
    "failed": ("FAILED", "bad"),
}


def check_page(path: PathLike, force: bool, inputs: Sequence[PathLike | None] = ()) -> Path:
    """The page of an earlier run is replaced unasked, and no other file."""
    try:
        with Path(path).open("rb") as file:
            force |= _MARK.encode() in file.read(400)
    except OSError:
        pass
    return check_output(path, force, inputs, writes=".html", followed=True).absolute()


def render(status: Mapping[str, Any], written: float, warnings: Sequence[str] = ()) -> str:
    """`status` is a `Status.summary()`, which was true at the Unix time `written`."""
    headline, tone = _HEADLINES[status["state"]]
    if status["output"] == "unconfirmed":
        headline, tone = "THE OUTPUT MAY STILL BE ON", "bad"
    elif status["state"] == "completed" and status["passed"] is not None:
        headline, tone = ("Passed", "good") if status["passed"] else ("Pass limit missed", "bad")
    elif status["state"] == "completed":
        tone = "plain"
    return _template().render(
        status=status,
        file=base_name(status["file"]),
        mark=_MARK,
        headline=headline,
        tone=tone,
        written=written,
        stamp=f"{datetime.fromtimestamp(written).astimezone():%Y-%m-%d %H:%M:%S %Z}",
        stale=STALE,
        warnings=warnings,
        number=number,
        span=span,
    )


@cache
def _template() -> "jinja2.Template":
    import jinja2

    text = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    return jinja2.Template(
        text,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        finalize=lambda value: base_names(value) if type(value) is str else value,
    )
