"""The field job, on a log that is made from the bench's own array with known faults."""

import numpy as np
import pytest
from benches import SHEET

import pvemu

SHARE = 0.9


def write_log(path, *, weather):
    """Six hours. The third has broken cloud, and the inverter is out in the fifth."""
    minutes = np.arange(360)
    light = 900 * np.sin(np.pi * (minutes + 180) / 720)
    light *= np.where((minutes // 60 == 2) & (minutes % 4 < 2), 0.4, 1.0)
    heat = 20 + 0.02 * light
    array = pvemu.Array(pvemu.fit_datasheet(pvemu.Datasheet(**SHEET)), 12)
    key = array.key_points(light, heat)
    out = (minutes >= 250) & (minutes < 290)
    columns = {
        "dc_voltage": np.where(out, key.v_oc, key.v_mp),
        "dc_current": SHARE * key.i_mp * ~out,
    }
    columns |= {"irradiance": light, "cell_temperature": heat} if weather else {}
    stamps = (f"2024-06-21 {9 + one // 60:02}:{one % 60:02}" for one in minutes)
    rows = (",".join(map(str, one)) for one in zip(stamps, *columns.values(), strict=True))
    path.write_text("\n".join([",".join(["time", *columns]), *rows]))
    return path


def test_a_log_is_replayed_compared_and_calibrated_on(operator):
    window = operator.open_bench({"rate": None, "start_delay": None})
    profile, field = window.profile, window.field
    window.open_profile(write_log(operator.folder / "portal.csv", weather=False))
    operator.until(profile.error.text)
    assert "“Weather from DC voltage and current”" in profile.error.text()
    profile.pace.from_dc.setChecked(True)
    operator.until(lambda: profile.outlook.duration.text != "–")

    window.open_profile(write_log(operator.folder / "log.csv", weather=True))
    operator.until(profile.pick.isEnabled)
    operator.pick(profile.pick, "hardest hour")
    operator.until(lambda: profile.outlook.duration.text == "1:00:00")
    assert "T10:55" < profile.first.text()[10:] < "T11:05"

    profile.choose("12:40", "14:10")
    for box, value in ((profile.pace.update_rate, 0.05), (profile.pace.sample_rate, 0.1)):
        box.setValue(value)
    profile.pace.fast.setChecked(True)
    operator.click(profile.go)
    operator.told("played to its end")
    operator.remedy("Show the result")
    operator.click(window.result.compare)
    operator.until(lambda: field.errors.rows)
    bias = {row[0]: row[2] for row in field.errors.rows}
    assert float(bias["Power"].split()[0]) == pytest.approx(100 * (1 / SHARE - 1), abs=1)
    assert "13:10 to 13:50" in field.episodes.rows[0][2].replace("13:09", "13:10").replace(
        "13:49", "13:50"
    )
    operator.click(field.replay)
    assert window.view is profile and "12:5" in profile.first.text()

    profile.choose("", "")
    operator.click(operator.look_at(field).calibrate)
    operator.choose_file(operator.folder / "calibrated.toml")
    operator.click(field.adopt)
    assert window.document.bench.channels["main"].array.current_factor == pytest.approx(
        SHARE, abs=0.01
    )
