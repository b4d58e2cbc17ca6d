"""One device with several inputs, and the results that leave the lab."""

import json
import re
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from benches import write_bench
from standard_curve import LOSSES, best, power

import pvemu
from pvemu.analysis.mppt.summary_page import summary_page
from pvemu.control import Controller, RunOptions, SetConditions
from pvemu.workflows.mppt_test import programme_for_test, request_for_test

EXAMPLE = str(files("pvemu.profiles") / "three-inputs.toml")
THREE = {"a": {}, "b": {}, "c": {}}


def offered(programme, row):
    """Each input's watts and volts in a row."""
    time = next(one.start for one in programme.segments if one.scored and one.row == str(row))
    curves = [track.scene_at(time).generator for track in programme.tracks.values()]
    return [one.p_mpp for one in curves], [one.v_mpp for one in curves]


def loss(watts):
    """The simulated inverter's, with a third of the power on each of its inputs of 7500 W."""
    return 3 * 7500 * np.polyval(LOSSES[::-1], watts / 3 / 7500)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    keys = {
        "simulator.realistic": False,
        "simulator.start_delay": 0,
        "simulator.step": 6.0,
        "simulator.losses": [*LOSSES],
    }
    path = tmp_path_factory.mktemp("map") / "map.h5"
    options = {"settle": 8, "max_hold": 4, "fast": True, "min_conversion": 90}
    return pvemu.run_test("efficiency-map", EXAMPLE, path, set=keys, **options)


def test_the_total_is_shared_within_each_inputs_power_and_current():
    programme = programme_for_test("en50530-static", EXAMPLE)
    assert offered(programme, 16)[0] == pytest.approx([5100] * 3)
    assert offered(programme, 8)[0] == pytest.approx([16 * 280] * 3, rel=0.01)
    assert [row.number for row in programme.test.rows if row.capped_to_pct] == [8]
    unequal = programme_for_test("efficiency-map", EXAMPLE, shares="60,30,10")
    assert offered(unequal, 14)[0] == pytest.approx([7500, 4590, 1530])
    alone = programme_for_test("en50530-dynamic", EXAMPLE, channel="pv2", voltage=500)
    assert [one[1] for one in offered(alone, 1)] == [7500, 500]
    assert [track.is_off(400) for track in alone.tracks.values()] == [True, False, True]


def test_the_map_gives_the_loss_curve_and_a_capped_row_enters_the_weights(mapped):
    run = pvemu.open_run(mapped.path)
    rows = run.results()
    assert list(rows["ac_power"]) == pytest.approx(
        list(rows["dc_power"] - loss(rows["dc_power"])), rel=1e-4
    )
    assert list(rows["dc_voltage"]) == pytest.approx(np.repeat([280, 600, 800], 7), rel=0.03)
    assert list(rows.index[rows["capped"]]) == [6]
    european = np.dot(rows["conversion_efficiency_pct"][:7], [0.03, 0.06, 0.13, 0.1, 0.48, 0, 0.2])
    assert run.groups[0].figure("conversion_efficiency_pct") == pytest.approx(european)
    assert run.passed and run.verdict.reason.startswith("Passed")


def test_the_stored_scores_come_as_json_and_csv(mapped, cli, tmp_path):
    (stored,) = cli("report", mapped.path, "--json").json()["runs"]
    assert stored["passed"] and stored["rows"] == mapped.summary()["rows"]
    assert cli("export", mapped.path, "-o", tmp_path / "rows.csv", "--format", "rows").status == 0
    rows = pd.read_csv(tmp_path / "rows.csv").query("channel == 'all'")
    assert list(rows["ac_power"]) == pytest.approx([row["ac_power"] for row in stored["rows"]])
    pvemu.export(mapped, tmp_path / "samples.csv", channel="pv1")
    samples = pd.read_csv(tmp_path / "samples.csv").query("scored == 1 and row == 13")
    assert set(zip(samples["row_group"], samples["row_name"], strict=True)) == {
        ("Rated voltage", "75 %")
    }
    assert list(samples["p_mp"]) == pytest.approx([0.75 * 5100] * 40, rel=0.002)


def test_pvlib_takes_the_sandia_model_and_gives_the_simulated_losses(mapped, tmp_path):
    from pvlib.inverter import sandia

    pvemu.export(mapped, tmp_path / "model.json")
    model = json.loads((tmp_path / "model.json").read_text())
    volts, watts = np.meshgrid([280, 450, 600, 800], np.linspace(765, 15_250, 30))
    assert sandia(volts, watts, model) == pytest.approx(watts - loss(watts), rel=0.001)


def test_pvlib_reads_the_pvsyst_file(mapped, cli, tmp_path):
    from pvlib.iotools import read_panond

    assert "PVsyst itself has not" in cli("export", mapped.path, "-o", tmp_path / "a.OND").out
    device = read_panond(tmp_path / "a.OND", encoding="utf-8")["PVObject_"]
    converter = device["Converter"]
    assert (device["NbMPPT"], converter["VMppMin"], converter["VMPPMax"]) == (3, 280, 850)
    assert converter["PNomConv"] == pytest.approx((15_300 - loss(15_300)) / 1000, rel=0.001)
    dc, ac = converter["ProfilPIOV2"]["Point_6"]
    assert ac == pytest.approx(dc - loss(dc), rel=1e-4)


def test_the_summary_says_simulated_first_and_keeps_the_users_words_as_text(mapped, page, tmp_path):
    (logo := tmp_path / "logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg"/>')
    words = page(mapped, summary=True, title="<b>Type test", author="Lab 2", logo=logo)
    assert re.match(r"[^|]*<b>Type test[^|]*Lab 2 SIMULATED[^|]*PASS", words)
    cec = mapped.groups[1].figure("conversion_efficiency_pct", "cec")
    assert re.search(rf"600 V\|( [\d.]+\|){{3}} {cec:.2f}\|", words)
    with pytest.raises(pvemu.InputError, match="not a PNG, JPEG or SVG"):
        page(mapped, summary=True, logo=EXAMPLE)


@pytest.mark.parametrize("each_input", [False, True])
def test_an_input_that_misses_a_limit_is_not_hidden_by_the_sum(cli, sequence, tmp_path, each_input):
    test = sequence(
        "technology = 'crystalline'\nirradiance = 1000\n[[step]]\nsettle = 8\nhold = 4\n"
        "channels.a = { voltage = 300, power = 3000, irradiance = 900 }\nchannels.c.power = 1000\n"
    )
    weak = {"c": {"simulator": {"tracker": "constant-voltage", "voltage": 355.0}}}
    bench = write_bench(tmp_path, channels=THREE | weak, inverter={"p_dc_total": 10_000.0})
    options = ["--fast", "--json", "--min-efficiency", 99, *["--no-each-input"] * (not each_input)]
    done = cli("test", test, bench, "-o", tmp_path / "run.h5", *options)
    (row,), (own,) = done.json()["rows"], done.json()["channels"]["c"]["rows"]
    assert own["mppt_efficiency_pct"] == pytest.approx(
        100 * power(355, 1000) / best(1000), abs=0.02
    )
    assert own["mppt_efficiency_pct"] < 99 < row["mppt_efficiency_pct"]
    assert row["v_mp"] is None and row["dc_voltage"] is None
    assert (done.status, "--no-each-input" in done.err) == ((3, False) if each_input else (0, True))


def test_shade_by_hand_reaches_a_running_test_and_withholds_its_verdict(sequence, tmp_path):
    test = sequence("technology = 'crystalline'\nirradiance = 1000\n[[step]]\nhold = 600\n")
    request = request_for_test(test, tmp_path / "run.h5", RunOptions(fast=True), {"min_overall": 1})
    with Controller(write_bench(tmp_path)) as controller:
        controller.prepare(request)
        controller.start()
        now = controller.ask(SetConditions(shade={"1-6": 0}))
        controller.wait()
    assert now.channels["main"].curve.p_mp == pytest.approx(0.48 * 4000, rel=0.02)
    run = pvemu.open_run(tmp_path / "run.h5")
    assert run.passed is None and run.verdict.withheld and "by hand" in run.verdict.reason


def test_a_summary_of_many_tests_cuts_its_tables_and_says_so(mapped):
    blocks = [
        b for one in summary_page([mapped] * 40, None, None, None).sections for b in one.blocks
    ]
    weighted = next(k for k, one in enumerate(blocks) if "Curves" in getattr(one, "header", ()))
    shown = len(blocks[weighted].rows)
    assert (
        18 <= shown < 80 and blocks[weighted + 1].text == f"The full report has {120 - shown} more."
    )
