import pytest
from benches import write_profile

import pvemu

LOG = """time,<script>,=1+1,poa_irradiance,module_temperature
2024-06-21 10:00,1000,200,500,22
2024-06-21 11:00,1000,200,500,22
2024-06-21 12:00,1000,200,500,22
"""


def test_a_role_is_changed_and_saved_as_a_mapping_that_commands_read(operator):
    window, log = operator.open_unplugged(), operator.folder / "log.csv"
    log.write_text(LOG)
    window.open_profile(log)
    profile, mapping = window.profile, operator.folder / "mapping.toml"
    menu, mean = profile.roles.columns["irradiance"], profile.roles.means["irradiance"]
    operator.until(lambda: mean.text() == "500 W/m²")
    assert menu.lineEdit().placeholderText() == "poa_irradiance"
    assert {"<script>", "=1+1"} <= {menu.itemText(index) for index in range(menu.count())}

    operator.type(menu.lineEdit(), "<b>absent")
    operator.until(lambda: "<b>absent" in profile.error.text())
    assert "--" not in profile.error.text()
    operator.type(menu.lineEdit(), "<script>")
    # At 1000 W/m² the cells are 3 K above the back sheet, which makes this STC.
    operator.until(lambda: [one.text for one in profile.outlook.highest] == ["462", "9.15", "3250"])
    operator.pick(profile.mapping, "Save")
    operator.choose_file(mapping)
    assert pvemu.read_series(log, mapping=mapping).values("irradiance").tolist() == [1000] * 3

    window.open_profile(log)
    operator.until(lambda: mean.text() == "500 W/m²")
    operator.pick(profile.mapping, "Load")
    operator.choose_file(mapping)
    operator.until(lambda: mean.text() == "1000 W/m²")


def test_the_part_that_is_dragged_is_the_part_that_is_played(operator):
    window = operator.open_bench(limits={"max_current": 10.0})
    rows = [(0, 100, 25), (100, 1000, 25), (200, 1400, 25)]
    window.open_profile(write_profile(operator.folder, rows))
    profile = window.profile
    operator.until(lambda: profile.outlook.highest[1].text.endswith("> 10"))
    operator.click(profile.go)
    operator.told("above “Current limit”")
    assert not operator.runs() and not operator.switchings()

    profile.regions[0].setRegion((40, 100))
    profile.pace.speed.setValue(2)
    operator.until(lambda: profile.outlook.duration.text == "0:00:30")
    assert profile.outlook.highest[1].text == "9.15"
    profile.pace.fast.setChecked(True)
    profile.pace.boxes["meta"].setText("by=QA; build=7")
    profile.pace.boxes["set"].setText("inverter.firmware=1.10")
    profile.pace.output.setText(str(path := operator.folder / "mine.h5"))
    operator.click(profile.go)
    operator.told("played to its end")
    run = pvemu.open_run(path)
    assert run.setup.meta == {"by": "QA", "build": "7"}
    assert run.setup.channels["main"].inverter["firmware"] == "1.10"
    assert run.duration == pytest.approx(30, abs=0.5)
    assert run.samples().irradiance.mean() == pytest.approx((460 + 1000) / 2, abs=1)

    (path := operator.folder / "photo.csv").write_bytes(bytes(range(256)) * 9)
    window.open_profile(path)
    operator.until(lambda: "photo.csv" in window.profile.error.text())
    assert window.profile.outlook.duration.text == "–"
