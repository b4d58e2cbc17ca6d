import html
import re

import pytest
from benches import write_bench

import pvemu

ROOMY = {"max_current": 30.0}


@pytest.fixture
def sequence(tmp_path):
    """Write a sequence file: `sequence(text)`."""

    def write(text, name="own.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def play(tmp_path_factory):
    """Run a test on the simulator's clock: `play(name or sequence text, bench tables, options)`."""

    def run(test, tables=None, **options):
        folder = tmp_path_factory.mktemp("test")
        if "\n" in test:
            (folder / "own.toml").write_text(test, encoding="utf-8")
            test = folder / "own.toml"
        bench = write_bench(folder, **{"limits": ROOMY} | (tables or {}))
        return pvemu.run_test(test, bench, folder / "run.h5", **{"fast": True} | options)

    return run


@pytest.fixture
def page(tmp_path):
    """The words of a report, with | between cells: `page(runs, baseline=...)`."""

    def words(runs, **options):
        path = pvemu.report(runs, tmp_path / "report.html", force=True, **options)
        text = re.sub(r"</t[dh]>", "|", path.read_text(encoding="utf-8").partition("<body>")[2])
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", text)).split())

    return words
