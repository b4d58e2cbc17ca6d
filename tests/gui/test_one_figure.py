"""The summary, the report and the window give the same figures and the same verdict."""

import html
import re

import pytest
from benches import write_bench, write_profile

import pvemu
from pvemu.gui.review.recording import Recording
from pvemu.gui.running.live_figures import Drawn, LiveFigures, drawn_together, share_of_peak

SEQUENCE = "irradiance = 800\n[[step]]\nsettle = 3\nhold = 4\n"


def words_of(run, folder):
    page = pvemu.report(run, folder / "report.html", force=True).read_text(encoding="utf-8")
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_clipping_at_the_highest_current_is_booked_alike_everywhere(operator, qtbot):
    bench = write_bench(operator.folder, inverter={"i_dc_max": 6.0})
    profile = write_profile(
        operator.folder, [(0, 500, 25), (60, 500, 25), (70, 1000, 25), (130, 1000, 25)]
    )
    run = pvemu.run(bench, profile, operator.folder / "run.h5", fast=True)
    summary = run.summary()
    rows = run.samples().query("p_mp < 6 * v_mp and bench_time > 4")
    by_hand = 100 * rows.dc_power.sum() / rows.p_mp.sum()
    assert summary["mppt_efficiency_pct"] == pytest.approx(by_hand, abs=0.1)
    figure = f"{summary['mppt_efficiency_pct']:.2f}"
    assert f"MPPT efficiency {figure} %" in words_of(run, operator.folder)

    qtbot.addWidget(live := LiveFigures())
    live.show_totals(Recording(run.path).accounts["main"])
    assert live.small["mppt"].text == figure
    window = operator.open_unplugged()
    operator.look_at(window.result).open(run.path)
    operator.until(lambda: window.result.word.text() == "MEASURED")
    assert ["MPPT efficiency", f"{figure} %"] in map(list, window.result.rows.rows)


def test_run_again_takes_the_limits_that_are_set_now(operator):
    window = operator.open_bench({"tracker": "constant-voltage", "voltage": 340.0})
    tests, result = window.tests, window.result
    (path := operator.folder / "mine.toml").write_text(SEQUENCE)
    operator.look_at(tests).open(path)
    tests.pace.fast.setChecked(True)
    operator.click(tests.go)
    for least, word in (("80", "MEASURED"), ("99", "PASS"), ("", "FAIL")):
        operator.until(lambda word=word: result.word.text() == word)
        assert word in words_of([result.sheet.run.path] * 2, operator.folder)
        tests.boxes["min_efficiency"].setText(least)
        if least:
            operator.click(result.again)
    assert "MPPT efficiency at least 99 %" in result.reason.text()


def test_the_total_share_of_the_peak_is_that_of_its_channels():
    channels = {"a": Drawn(990.0, 1000.0, False), "b": Drawn(2910.0, 3000.0, False)}
    shares = [share_of_peak(one, 3000)[0] for one in drawn_together(channels, None).values()]
    assert shares == ["97.5 %", "99.0 %", "97.0 %"]
    assert all(one.at_limit for one in drawn_together(channels, 3900.0).values())
