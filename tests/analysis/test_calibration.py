import json
from dataclasses import replace

import pytest

import pvemu
from pvemu.inputs.arrays import build_generator
from pvemu.workflows import demo

LOSSES = {"current_factor": 0.9, "cable_resistance": 1.5, "temperature_offset": 4.0}


def array_in(path, channel="main"):
    return build_generator(pvemu.load_bench(path).channels[channel])


def made_up(field, **changes):
    """The bundled weather, with the output of an array whose losses are known."""
    light = field["irradiance"].clip(lower=0)
    key = replace(array_in(demo.BENCH), **changes).key_points(
        light, field["module_temperature"] + 3 * light / 1000
    )
    return field.assign(dc_voltage=key.v_mp, dc_current=key.i_mp)


def check_losses(array):
    assert array.current_factor == pytest.approx(0.9, abs=0.003)
    assert array.cable_resistance == pytest.approx(1.5, abs=0.1)
    assert array.temperature_offset == pytest.approx(4.0, abs=0.3)


def test_known_losses_are_found_despite_outliers_and_written_with_the_comments(
    field, save, tmp_path
):
    log = made_up(field, **LOSSES)
    log.loc[log.index[500:900:25], "dc_current"] *= 0.6
    label = {"inverter.firmware": "1.3"}
    result = pvemu.calibrate(demo.BENCH, save(log), tmp_path / "new.toml", set=label)
    check_losses(array_in(tmp_path / "new.toml"))
    assert pvemu.load_bench(tmp_path / "new.toml").channels["main"].inverter.firmware == "1.3"
    assert demo.BENCH.read_text().splitlines()[0] in (tmp_path / "new.toml").read_text()
    assert result.cross_validated
    assert result.summary()["rows_fitted"] == (field["irradiance"] >= 100).sum()


def test_the_scored_period_has_no_say_in_the_fit(field, save, tmp_path):
    log = made_up(field, **LOSSES)
    log.loc["2015-11-11 12:01":, "dc_current"] *= 1 / 0.9
    result = pvemu.calibrate(demo.BENCH, save(log), tmp_path / "new.toml", end="12:00")
    check_losses(array_in(tmp_path / "new.toml"))
    assert any("raises the power's nRMSE" in one for one in result.warnings)


def test_calibrated_on_the_morning_the_replayed_afternoon_meets_its_targets(command, tmp_path):
    bench = tmp_path / "new.toml"
    assert command("calibrate", demo.BENCH, demo.LOG, "-o", bench, "--end", "12:00")[0] == 0
    afternoon = {"start": "12:00", "end": "16:30", "update_rate": 0.1}
    result = pvemu.compare(
        pvemu.run(bench, demo.LOG, tmp_path / "run.h5", fast=True, **afternoon), demo.LOG
    )
    assert result.samples == 270 and result.clock_offset is None
    assert result.dc_power.nrmse_pct <= 2.5
    assert result.dc_voltage.nrmse_pct <= 1.5
    assert abs(result.energy_error_pct) <= 1.5


def test_the_weather_may_come_from_a_second_file_on_another_clock(field, save, command, tmp_path):
    log = made_up(field, **LOSSES)[["dc_voltage", "dc_current"]].loc["2015-11-11 12:50":]
    log = save(log.resample("5min", closed="right", label="right").mean())
    weather = save(field[["irradiance", "module_temperature"]].shift(7, "h"), "weather.csv")
    given = ["calibrate", demo.BENCH, log, "--stamp", "end", "--weather", weather, "--json"]
    given += ["--weather-stamp", "end", "--weather-timezone", "UTC", "-o", tmp_path / "new.toml"]
    status, output, _ = command(*given)
    assert status == 0 and json.loads(output)["score"]["after"]["dc_power"]["nrmse_pct"] < 0.5
    assert array_in(tmp_path / "new.toml").current_factor == pytest.approx(0.9, abs=0.005)


def test_each_channel_gets_its_own_losses_and_paths_still_lead_home(field, save, tmp_path):
    pvemu.save_model(array_in(demo.BENCH).module, tmp_path / "module.toml")
    text = demo.BENCH.read_text().replace(
        'library = "Suniva_OPT270_60_4_100"', 'file = "module.toml"'
    )
    for name in ("east", "west"):
        text += f'[channels.{name}.columns]\ndc_voltage = "U_{name}"\ndc_current = "I_{name}"\n'
    (tmp_path / "bench.toml").write_text(text)
    log = field[["irradiance", "module_temperature"]].copy()
    for name, losses in (("east", LOSSES), ("west", {})):
        log[[f"U_{name}", f"I_{name}"]] = made_up(field, **losses)[["dc_voltage", "dc_current"]]
    (tmp_path / "out").mkdir()
    pvemu.calibrate(tmp_path / "bench.toml", save(log), tmp_path / "out" / "new.toml")
    check_losses(array_in(tmp_path / "out" / "new.toml", "east"))
    west = array_in(tmp_path / "out" / "new.toml", "west")
    assert west.current_factor == pytest.approx(1, abs=0.003)


@pytest.mark.parametrize("size", [{"modules_per_string": 11}, {"strings": 3}])
def test_another_string_size_is_suggested(field, save, tmp_path, size):
    result = pvemu.calibrate(demo.BENCH, save(made_up(field, **size)), tmp_path / "new.toml")
    assert "suggests {} = {}".format(*next(iter(size.items()))) in " ".join(result.warnings)


def test_too_few_rows_write_nothing(tmp_path):
    with pytest.raises(pvemu.InputError, match="0 usable rows to fit"):
        pvemu.calibrate(demo.BENCH, demo.LOG, tmp_path / "new.toml", end="05:00")
    assert not list(tmp_path.iterdir())
