import numpy as np
import pandas as pd
import pytest
import tomlkit

import pvemu
from pvemu.inputs.bench import parse_bench
from pvemu.inputs.series import bench_series
from pvemu.programmes.cell_weather import cell_weather
from pvemu.programmes.weather import weather_programme

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
SOURCE = {"source": {"driver": "keysight-pv8900", "resource": "sim"}}
TWO = {"channels": {"a": {}, "b": {}}}


@pytest.fixture
def string(field):
    return {"module": field.module, "array": {"modules_per_string": 12}}


@pytest.fixture
def derive(tmp_path):
    def call(log, tables, **reading):
        log.to_csv(tmp_path / "log.csv")
        bench = parse_bench(tomlkit.dumps(SOURCE | tables))
        return cell_weather(bench, bench_series(bench, tmp_path / "log.csv", **reading), True)

    return call


def rms_pct(found, true):
    lit = true > 100
    return 100 * np.sqrt(np.mean((found - true)[lit] ** 2)) / true[lit].mean()


def findings(weather, channel="main"):
    return {one.kind: one for one in weather.dc[channel].findings}


def test_a_healthy_log_gives_its_weather_back(field, derive, string):
    weather = derive(field.log(), string)
    light, heat = weather.conditions["main"]
    assert rms_pct(light, field.light) < 1.5
    assert np.abs(heat - field.heat)[field.light > 200].mean() < 4
    assert not findings(weather)
    assert weather.dc["main"].sizing.modules_per_string == 12


def test_clipping_is_bridged_and_not_erased(field, derive, string):
    weather = derive(field.log(limit=2500), string)
    lost = np.maximum(field.p_mp - 2500, 0).sum() / 60
    assert findings(weather)["above_mpp"].lost_wh == pytest.approx(lost, rel=0.25)
    assert rms_pct(weather.conditions["main"][0], field.light) < 4


def test_a_wholly_clipped_period_is_bridged_from_the_rest_of_the_log(field, derive, string):
    period = {"start": "2019-03-14T11:00", "end": "2019-03-14T13:00"}
    light = derive(field.log(limit=2500), string, **period).conditions["main"][0]
    assert rms_pct(light, field.light[(field.hour >= 59) & (field.hour < 61)]) < 5


def test_a_collapsed_tracker_leaves_the_weather_as_it_was(field, derive, string):
    fault = (field.hour > 56) & (field.hour < 58)
    weather = derive(field.log(voltage=np.where(fault, 72.0, np.nan)), string)
    light, heat = weather.conditions["main"]
    assert light[fault] == pytest.approx(field.light[fault], rel=0.03)
    assert heat[fault] == pytest.approx(field.heat[fault], abs=6)
    assert findings(weather)["below_mpp"].rows == fault.sum()


@pytest.mark.parametrize(("limit", "kind"), [(700, "curtailed"), (0, "stopped")])
def test_what_cannot_be_recovered_is_flagged(field, derive, string, limit, kind):
    held = (field.hour > 58) & (field.hour < 62)
    weather = derive(field.log(limit=np.where(held, limit, np.inf)), string)
    flagged = weather.dc["main"].recovery.found[kind]
    assert flagged[held].mean() > 0.9
    assert not flagged[~held].any()
    assert any("cannot be recovered" in note for note in weather.notes)


def test_a_log_that_is_curtailed_every_day_is_flagged(field, derive, string):
    weather = derive(field.log(limit=900), string)
    assert weather.dc["main"].recovery.guessed[field.p_mp > 2400].mean() > 0.8


def test_missing_rows_are_dark_at_night_and_a_hole_by_day(field, derive, string):
    log, hole = field.log(), (field.hour > 59) & (field.hour < 60)
    log[(field.light < 10) | hole] = np.nan
    log[(field.hour > 11) & (field.hour < 12)] = 0.0
    light = derive(log, string).conditions["main"][0]
    assert not light[field.light < 10].any()
    assert np.array_equal(np.isnan(light), hole | (field.hour > 11) & (field.hour < 12))


def test_power_stands_in_for_a_missing_current(field, derive, string):
    log = field.log()
    log["dc_power"] = log.dc_voltage * log.pop("dc_current")
    assert rms_pct(derive(log, string).conditions["main"][0], field.light) < 1.5


def test_a_bench_without_a_module_plays_a_typical_one_through_the_logged_points(field, derive):
    log = field.log()
    weather = derive(log, {})
    assert weather.assumed["main"]["modules_per_string"] in (11, 12)
    assert any("typical module" in note for note in weather.notes)
    assert rms_pct(weather.dc["main"].recovery.available, field.p_mp) < 1.5


@pytest.mark.parametrize("volts", [17, 45])
def test_one_module_of_any_size_gets_a_typical_module_that_fits(field, derive, volts):
    log = field.log()
    weather = derive(log.assign(dc_voltage=log.dc_voltage * volts / 360), {})
    assert not findings(weather)
    assert rms_pct(weather.dc["main"].recovery.available, field.p_mp * volts / 360) < 1.5


def test_a_current_that_no_sunlight_gives_is_a_hole(field, derive, string):
    log = field.log().iloc[::15].copy()
    log.iloc[48, 1] = 25.0
    weather = derive(log, string)
    assert np.flatnonzero(np.isnan(weather.conditions["main"][0])).tolist() == [48]
    assert any("no possible irradiance" in note for note in weather.notes)


def test_a_wrong_string_length_is_named_and_never_lengthened(field, derive, string):
    weather = derive(field.log(), string | {"array": {"modules_per_string": 6}})
    assert any("modules_per_string = 12, not 6" in note for note in weather.notes)
    assert weather.bench.channels["main"].array.modules_per_string == 6
    assert rms_pct(weather.conditions["main"][0], field.light) < 1.5


def test_strings_that_share_a_voltage_are_one_tracker_and_unused_inputs_none(field, derive):
    volts, amperes = field.log().T.to_numpy()
    inputs = [(volts, amperes), (volts, amperes), (volts * 0.75, amperes), (volts * 0, amperes * 0)]
    log = pd.DataFrame(index=field.log().index)
    for quantity, place in (("voltage(V)", 0), ("current(A)", 1)):
        for number, values in enumerate(inputs, 1):
            log[f"PV{number} input {quantity}"] = values[place]
    weather = derive(log, {"module": field.module} | TWO)
    assert weather.assumed == {
        "a": {"strings": 2, "modules_per_string": 12},
        "b": {"modules_per_string": 9},
    }
    assert all(rms_pct(light, field.light) < 1.5 for light, _ in weather.conditions.values())
    with pytest.raises(pvemu.InputError, match="no tracker left for channel c"):
        derive(log, {"channels": {"a": {}, "b": {}, "c": {}}})
    assert any("No channel replays PV3" in note for note in derive(log, {}).notes)


def test_a_named_tracker_is_not_given_to_another_channel(field, derive):
    log = field.log().set_axis(["Udc1", "Idc1"], axis=1)
    log["Udc2"], log["Idc2"] = log.Udc1 / 2, log.Idc1
    weather = derive(log, TWO, columns={"b.dc_voltage": "Udc1", "b.dc_current": "Idc1"})
    assert weather.columns["a"] == {"dc_voltage": "Udc2", "dc_current": "Idc2"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda log: log * 0, "too few"),
        (lambda log: log[["dc_current"]], "has no dc_voltage"),
        (lambda log: log[["dc_voltage"]], "has no dc_current or dc_power"),
    ],
)
def test_a_log_without_an_operating_point_is_refused(field, derive, string, change, message):
    with pytest.raises(pvemu.InputError, match=message):
        derive(change(field.log()), string)


def test_the_refusal_of_a_log_without_irradiance_names_the_option(field, string, tmp_path):
    field.log().to_csv(tmp_path / "log.csv")
    with pytest.raises(pvemu.InputError, match=r"has no irradiance.*--from-dc"):
        weather_programme(parse_bench(tomlkit.dumps(SOURCE | string)), tmp_path / "log.csv")
