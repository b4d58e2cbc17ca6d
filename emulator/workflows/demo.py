"""The bundled field day: replayed on the simulator, and compared with its own log."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from pvemu.analysis.comparison import Comparison
from pvemu.errors import InputError
from pvemu.inputs.read_options import ReadOptions
from pvemu.outputs import PathLike, check_output, replacing
from pvemu.scoring.run import Run

_FOLDER = Path(str(files("pvemu.field_data")))
BENCH = _FOLDER / "sandia_bench.toml"
LOG = _FOLDER / "sandia_2015-11-11.dat"
# From before dawn. The array is shaded from 16:33, which the weather does not show.
READ_OPTIONS: ReadOptions = {"start": "06:30", "end": "16:30"}


@dataclass(frozen=True)
class Demo:
    """What the demo found, and the files that it left."""

    run: Run
    comparison: Comparison
    bench: Path
    log: Path
    report: Path

    def summary(self) -> dict[str, Any]:
        paths = {"run": self.run.path, "bench": self.bench, "log": self.log, "report": self.report}
        return self.comparison.summary() | {key: str(path) for key, path in paths.items()}


def demo(
    folder: PathLike = "pvemu-demo",
    *,
    force: bool = False,
    progress: Callable[..., None] | None = None,
) -> Demo:
    """Put the bench file, the log, the run and the report in `folder`, to be used again there."""
    from pvemu.workflows.compare import compare
    from pvemu.workflows.run import run

    home = Path(folder)
    try:
        home.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {home} cannot be made: {error.strerror}.") from None
    names = ("run.h5", "report.html", BENCH.name, LOG.name)
    output, report, bench, log = (check_output(home / name, force, [BENCH, LOG]) for name in names)
    for original, copy in ((BENCH, bench), (LOG, log)):
        with replacing(copy) as draft:
            draft.write_bytes(original.read_bytes())
    played = run(bench, log, output, fast=True, force=force, progress=progress, **READ_OPTIONS)
    result = compare(played, log, report=report, force=force, **READ_OPTIONS)
    return Demo(played, result, bench, log, report)
