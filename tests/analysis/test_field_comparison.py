import io
import json
import sys
from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from engine.conftest import until

import pvemu
from pvemu.analysis.clock_offset import find_clock_offset
from pvemu.analysis.field_log import row_intervals
from pvemu.control import Controller, RunOptions, SetConditions
from pvemu.workflows import demo
from pvemu.workflows.run import weather_request


def hours(frame, first, last):
    return frame.between_time(first, last).index


@pytest.fixture
def compare(played, save):
    return lambda frame, **options: pvemu.compare(
        played.run, save(frame), **{"stamp": "end"} | options
    )


def test_the_demo_meets_its_targets_and_shows_the_arrays_shortfall(played):
    found = played.summary()
    assert found["dc_voltage"]["nrmse_pct"] <= 2.5
    assert found["dc_current"]["nrmse_pct"] <= 8.5
    assert found["dc_power"]["nrmse_pct"] <= 6.5
    assert 4.5 < found["energy_error_pct"] < 7
    assert found["clock_offset_s"] == 0


def test_the_chain_adds_less_than_one_per_cent(played):
    samples = played.run.samples()
    array = played.run.programme.tracks["main"].scenes[0].generator
    samples["model"] = array.key_points(samples["irradiance"], samples["cell_temperature"]).p_mp
    minutes = samples.groupby(samples["profile_time"] // 60).mean().query("irradiance > 100")
    assert np.sqrt(np.mean((minutes["dc_power"] / minutes["model"] - 1) ** 2)) < 0.01


def test_the_figures_are_those_of_minute_means_worked_out_by_pandas(played, field):
    samples = played.run.samples()
    ends = pd.Timestamp("2015-11-11 06:31") + pd.to_timedelta(samples["profile_time"] // 60, "min")
    bench = samples.groupby(ends).mean()
    field = field.assign(dc_power=field["dc_voltage"] * field["dc_current"]).loc[bench.index]
    lit = field["irradiance"] >= 100
    result = played.comparison
    assert result.samples == lit.sum()
    for role in ("dc_voltage", "dc_current", "dc_power"):
        error = 100 * (bench[role] - field[role])[lit] / field[role][lit].mean()
        expected = np.sqrt((error**2).mean()), error.mean()
        assert astuple(getattr(result, role)) == pytest.approx(expected, abs=0.003)
    assert result.score().field_energy_wh == pytest.approx(field["dc_power"][lit].sum() / 60)
    assert result.waterfalls()["field"].delivered == pytest.approx(field["dc_power"].sum() / 60)
    strong = result.by_irradiance()[-1]
    assert (strong[0], strong[2].samples) == (1000, (field["irradiance"] >= 1000).sum())
    assert [(day, one.samples) for day, one in result.by_day()] == [("2015-11-11", lit.sum())]


def test_a_log_without_weather_may_have_its_own_zone_and_step(played, field, compare):
    power = (field["dc_voltage"] * field["dc_current"] / 1000).rename("Pdc [kW]")
    coarse = (
        power.resample("5min", closed="right", label="left").mean().shift(7, "h").tz_localize("UTC")
    )
    result = compare(coarse, stamp="start")
    assert len(result.rows) == 120 and result.clock_offset is None
    assert result.energy_error_pct == pytest.approx(played.comparison.energy_error_pct, abs=0.05)
    assert np.isnan(result.dc_voltage.nrmse_pct)


@pytest.mark.parametrize("seconds", [60, -420, 3600, -7 * 3600])
def test_a_clock_offset_is_reported_and_corrected_only_on_request(played, field, compare, seconds):
    late = field.shift(seconds, "s")
    try:
        message = " ".join(compare(late).warnings)
    except pvemu.InputError as error:
        message = str(error)
    assert f"--time-offset {-seconds}," in message
    aligned = compare(late, align=True)
    assert aligned.summary()["clock_offset_s"] == -seconds
    assert astuple(aligned.dc_power) == pytest.approx(astuple(played.comparison.dc_power))


def test_each_filter_counts_what_it_took(played, field, compare):
    field.loc[hours(field, "12:01", "12:07"), "dc_current"] = np.nan
    field.loc[hours(field, "13:01", "13:20"), "dc_current"] = 0.0
    field.loc[hours(field, "15:01", "15:30"), "dc_current"] = 4.0
    result = compare(field.drop(hours(field, "14:01", "14:05")))
    night = played.comparison.filtered()["night"]
    assert result.filtered() == {
        "night": night,
        "gaps": 7,
        "outages": 20,
        "clipping": 0,
        "stuck": 30,
    }
    assert (result.absent_rows, result.samples) == (5, played.comparison.samples - 62)
    assert compare(field, keep=["outages"]).filtered()["outages"] == 0


def test_the_waterfall_finds_the_energy_that_clipping_and_an_outage_took(field, compare):
    power = field["dc_voltage"] * field["dc_current"]
    out = hours(field, "15:01", "15:30")
    field["dc_current"] = power.clip(upper=2800) / field["dc_voltage"]
    field.loc[out, "dc_current"] = 0.0
    result = compare(field)
    found = result.waterfalls()["field"]
    assert (power > 2800).sum() <= result.filtered()["clipping"] < 1.15 * (power > 2800).sum()
    assert found.clipping == pytest.approx((power - 2800).clip(lower=0).sum() / 60, rel=0.2)
    assert found.start_up_and_outages == pytest.approx(power[out].sum() / 60, rel=0.1)
    assert found.available - sum(astuple(found)[1:-1]) == pytest.approx(found.delivered)


@pytest.mark.parametrize(
    ("role", "factor", "advice"),
    [("dc_voltage", 14 / 12, "modules_per_string = 14"), ("dc_current", 2, "strings = 2")],
)
def test_another_string_size_is_suggested(field, compare, role, factor, advice):
    field[role] *= factor
    assert [advice in one for one in compare(field).warnings if "[array]" in one] == [True]


def test_a_log_that_cannot_be_compared_is_refused_with_the_cause(field, compare):
    for frame, options, cause in (
        (field[["irradiance"]], {}, "no dc_voltage, dc_current or dc_power"),
        (field.shift(30, "D"), {}, "No whole row"),
        (field.reset_index(drop=True).rename_axis("time"), {}, "share no clock"),
        (field, {"min_irradiance": 2000}, "filters removed all"),
        (field, {"keep": ["cliping"]}, "Did you mean clipping"),
    ):
        with pytest.raises(pvemu.InputError, match=cause):
            compare(frame, **options)


@pytest.mark.parametrize(
    ("limits", "status"),
    [
        (["--max-nrmse", "7", "--max-nrmse", "dc_voltage=3", "--max-energy-error", "7"], 0),
        (["--max-nrmse", "dc_voltage=1"], 3),
        (["--max-nmbe", "2"], 3),
        (["--max-energy-error", "2"], 3),
    ],
)
def test_tolerances_set_the_exit_status(played, command, limits, status):
    found, output, _ = command("compare", played.run.path, demo.LOG, "--json", *limits)
    assert (found, json.loads(output)["passed"]) == (status, not status)


def test_the_demo_replaces_nothing_unasked(played, command):
    before = played.run.path.stat().st_mtime_ns
    status, _, message = command("demo", "-o", played.run.path.parent)
    assert (status, played.run.path.stat().st_mtime_ns) == (2, before)
    assert "--force" in message


def test_the_slope_of_a_clear_afternoon_is_not_taken_for_a_clock_offset(played):
    log = pvemu.read_series(demo.LOG, timezone="UTC-7")
    replay, last_two_hours = played.comparison.channels["main"].replay, slice(-7200, None)
    reference = replay.spans[last_two_hours], replay.values["p_mp"][last_two_hours]
    assert find_clock_offset(row_intervals(log), log.values("dc_power"), *reference) is None


def test_what_was_played_after_a_change_by_hand_is_left_out(tmp_path):
    reading = {**demo.READ_OPTIONS, "start": "13:30", "end": "13:50"}
    options = RunOptions(speed=120, update_rate=4, sample_rate=4)
    request = weather_request(demo.LOG, tmp_path / "run.h5", options, reading)
    with Controller(demo.BENCH) as controller:
        controller.prepare(replace(request, attended=True))
        controller.start()
        until(lambda: controller.snapshot().progress.profile_time > 600)
        changed = controller.ask(SetConditions(irradiance=100)).profile_time
        run = controller.wait()
    result = pvemu.compare(run, demo.LOG, **reading)
    assert "changed by hand" in result.warnings[0]
    assert 0 < result.samples <= changed / 60


def test_a_minus_sign_survives_the_code_page_of_a_windows_pipe(played, command, monkeypatch):
    arguments = "compare", played.run.path, demo.LOG, "--stamp", "end"
    wide = command(*arguments)[1]
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252", newline=""))
    command(*arguments)
    assert "−" in wide and pipe.buffer.getvalue().decode("cp1252") == wide.replace("−", "-")
