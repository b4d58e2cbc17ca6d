"""Pages leave the lab, so they name no folder and repeat no comment of the bench file."""

import pytest
from benches import write_bench, write_profile

import pvemu
from pvemu.analysis.report.base_names import base_names


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("It is in /home/ann/out/01-flash.log.", "It is in 01-flash.log."),
        ("/home/Ann Lee/Acme, Inc/day.csv has 800 W/m².", "day.csv has 800 W/m²."),
        (r"C:\Users\Ann Lee\OneDrive - Acme\b.toml: no key", "b.toml: no key"),
        (r"See \\server\share\run.h5 (or ~/runs/a.h5).", "See run.h5 (or a.h5)."),
        ("/srv/out holds 800 W/m² in acme/site/day.csv", "out holds 800 W/m² in day.csv"),
        ("/srv/out and /srv/b.csv differ.", "out and b.csv differ."),
        ("`pvemu off '/a b/run.h5'` helps.", "`pvemu off 'run.h5'` helps."),
        ("/srv/build 1.3 final/run.h5 is old.", "run.h5 is old."),
        ("../acme/day.csv, ./x/y.toml", "day.csv, y.toml"),
        ("Not found in /home/ann/acme or on the PATH.", "Not found in acme or on the PATH."),
        ("No /srv/a.h5. Try on/off in b.csv.", "No a.h5. Try on/off in b.csv."),
    ],
)
def test_folders_are_taken_out_of_a_sentence(text, shown):
    assert base_names(text) == shown


@pytest.mark.parametrize(
    "text",
    [
        "0.05 %/K, 10 W/m²/s, 3 / 4 and/or 1/2.5",
        "ASRL/dev/ttyUSB0::INSTR",
        "https://example.com/docs/page.html",
        "firmware release/1.3.rc1 of 2024/05/01",
        "</title><script>alert(1)</script>",
    ],
)
def test_other_slashes_stay(text):
    assert base_names(text) == text


@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
@pytest.mark.parametrize("is_relative", [False, True])
def test_no_page_of_a_run_names_a_folder_or_repeats_a_comment(tmp_path, monkeypatch, is_relative):
    (tmp_path / "Acme customer").mkdir()
    monkeypatch.chdir(tmp_path)
    folder = (tmp_path.relative_to(tmp_path) if is_relative else tmp_path) / "Acme customer"
    record = str(tmp_path / "Acme customer/record")
    bench = write_bench(folder, inverter={"model": "No. #7"}, simulator={"record": record})
    bench.write_text(f"# The door code is 4711.\n{bench.read_text()}# And 4711 again.\n")
    profile = write_profile(folder, [(0, 800, 25), (1, 800, 25), (2, -30, 25), (3, 800, 25)])
    run = pvemu.run(bench, profile, folder / "run.h5", fast=True, status_page="status.html")
    pvemu.report(run, "report.html")
    pvemu.report(run, "summary.html", summary=True)
    pvemu.trend([run.path], "trend.html")
    for name in ("status.html", "summary.html", "trend.html", "report.html"):
        page = (tmp_path / name).read_text(encoding="utf-8")
        assert "Acme" not in page and tmp_path.name not in page and "4711." not in page
    assert "model = &#34;No. #7&#34;" in page and "day.csv" in page
