import tomllib

import pytest
from benches import write_bench
from PySide6.QtCore import Qt

PAN = """PVObject_=pvModule
  PVObject_Commercial=pvCommercial
    Manufacturer=<script>
    Model==1+1
  End of PVObject pvCommercial
  Technol=mtSiMono
  NCelS=60
  NCelP=1
  Isc=10.00
  Voc=40.00
  Imp=9.40
  Vmp=33.00
  muISC=5.00
  muVocSpec=-120.0
  muPmpReq=-0.380
End of PVObject pvModule
"""


def shows(operator, **wanted):
    """Wait for the read-outs, such as Voc=462."""
    readouts = {one.caption: one for one in operator.window.setup.readouts}

    def agrees(caption):
        text = readouts[caption].text
        return text != "–" and float(text) == pytest.approx(wanted[caption], rel=5e-3)

    operator.until(lambda: all(map(agrees, wanted)))


def enter(operator, key, text):
    entry = operator.window.setup.form.entries[key]
    operator.type(entry.box, text)
    return entry


def test_the_curves_follow_each_edit_and_errors_stand_beside_their_field(operator):
    setup = operator.open_unplugged().setup
    shows(operator, Voc=12 * 38.5, Pmp=12 * 31.2 * 8.68)
    assert setup.plot.limit_lines[0].value() == 600
    enter(operator, "array.modules_per_string", "10")
    shows(operator, Voc=385)
    assert setup.plot.volts[-1] == pytest.approx(385, rel=1e-3)

    wrong = enter(operator, "module.v_mp", "41")
    operator.until(lambda: not wrong.error.isHidden() and "Voc" in wrong.error.text())
    assert not len(setup.plot.volts)
    enter(operator, "module.v_mp", "31.2")
    enter(operator, "array.strings", "2")
    limit = setup.form.entries["limits.max_current"]
    operator.until(lambda: "18.3 A, above “Current limit”" in limit.error.text())
    assert wrong.error.isHidden()

    setup.sliders.irradiance.setValue(500)
    shows(operator, Isc=9.15)
    assert limit.error.isHidden()


def test_a_module_comes_from_the_library_a_pan_file_or_the_keyboard(operator):
    window = operator.open_unplugged()
    picker = window.setup.form.picker
    operator.type(picker.search, "canadian CS5P-220M")
    operator.until(lambda: picker.found.count() == 1)
    picker.found.setCurrentRow(0)
    shows(operator, Voc=12 * 59.4, Isc=5.1)

    (operator.folder / "m.PAN").write_text(PAN)
    operator.click(picker.from_file)
    operator.choose_file(operator.folder / "m.PAN")
    shows(operator, Voc=480, Isc=10)
    assert window.document.tables["module"] == {"file": "m.PAN"}

    operator.click(picker.by_hand)
    enter(operator, "module.v_oc", "41")
    shows(operator, Voc=492, Isc=10)


def test_saving_keeps_comments_and_asks_before_anything_is_lost(operator):
    path = write_bench(operator.folder, source={"resource": operator.dead_end})
    text = path.read_text().replace("= 12", "= 12  # two were broken")
    path.write_bytes(f"# Rig 2\n{text}".replace("\n", "\r\n").encode())
    before = path.read_bytes()
    window = operator.open(path)
    enter(operator, "array.modules_per_string", "11")
    assert not window.close()
    operator.answer("Cancel")
    operator.qtbot.keyClick(window, Qt.Key.Key_S, Qt.KeyboardModifier.ControlModifier)
    assert path.read_bytes() == before.replace(b"= 12", b"= 11")

    path.write_text(text)
    enter(operator, "array.modules_per_string", "9")
    window.save()
    assert "Another program" in window.prompts.question.text()
    assert path.read_text() == text

    window.menus.recent.aboutToShow.emit()
    operator.pick(window.menus.recent, path.name)
    operator.answer("Discard")
    shows(operator, Voc=12 * 38.5)


def test_a_file_with_a_mistake_is_corrected_and_gets_a_second_channel(operator):
    path = write_bench(operator.folder)
    text = path.read_text()
    path.write_text(text.replace("= 12", "= twelve"))
    window = operator.open(path)
    assert "not valid TOML" in window.setup.error.text()
    assert window.banner.title.text() == "NOT CONNECTED"
    window.setup.text.setPlainText(text)
    shows(operator, Voc=462)
    operator.banner_says("OFF")
    assert (
        window.banner.kind.text() == "SIMULATED" and "PV89" in window.setup.trials.identity.text()
    )

    setup = window.setup
    operator.type(setup.new_name, "West roof")
    assert list(window.document.bench.channels) == ["main"]
    operator.remedy("Add it as West-roof")
    enter(operator, "array.modules_per_string", "8")
    shows(operator, Voc=8 * 38.5)
    enter(operator, "shade.patch.1.light", "0.3")
    enter(operator, "shade.patch.1.modules", "1-2")
    operator.until(lambda: setup.shade.isVisible() and setup.shade.light[0, -1, 0] == 1)
    assert setup.shade.light[0, :, 0].tolist() == pytest.approx([0.3] * 2 + [1] * 6)
    operator.until(lambda: "West-roof" in setup.trials.identity.text())
    for key in ("light", "modules"):
        enter(operator, f"shade.patch.1.{key}", "")
    channels = tomllib.loads(window.document.text)["channels"]
    assert channels == {"main": {}, "West-roof": {"array": {"modules_per_string": 8}}}


def test_a_coefficient_has_its_unit_beside_it_and_a_comma_is_a_decimal_mark(operator):
    window = operator.open_unplugged()
    form = window.setup.form
    assert form.entries["module.beta_voc"].unit.currentText() == "V/K"
    shows(operator, Voc=462)
    operator.click(form.picker.by_hand)
    window.setup.sliders.temperature.setValue(-10)
    enter(operator, "module.v_oc", "39,5")
    entry = enter(operator, "module.beta_voc", "-0,27")
    shows(operator, Voc=12 * 39.5 * (1 + 35 * 0.0027))
    operator.choose(entry.unit, "mV/K")
    enter(operator, "module.beta_voc", "-140")
    shows(operator, Voc=12 * (39.5 + 35 * 0.14))
    assert window.document.tables["module"]["beta_voc"] == "-140 mV/K"

    entry = enter(operator, "limits.max_power", "1,500")
    assert "Type 1500 or 1.500" in entry.error.text() and window.document.bench is None


def test_the_connection_form_writes_the_address_and_never_keeps_an_old_one(operator):
    window = operator.open_unplugged()
    form = window.setup.form.connection

    def source():
        return window.document.bench and window.document.tables["source"]

    operator.choose(form.link, "LAN, with a port")
    operator.choose(form.instrument, "Delta Elektronika")
    assert source() == {"driver": "delta-sm15k", "resource": "TCPIP0::127.0.0.1::8462::SOCKET"}
    operator.type(form.place, "127.0.0.300")
    assert source() is None and "is not an IP address" in form.error.text()
    operator.choose(form.link, "Serial")
    operator.type(form.place, "COM3")
    assert source()["resource"] == "ASRL3::INSTR"
    operator.until(lambda: not form.error.text())
    assert not window.station.controller.watching


def test_a_bench_with_ratings_and_no_module_is_no_mistake(operator):
    ratings = {"p_dc_rated": 3000.0, "v_dc_rated": 400.0}
    window = operator.open_unplugged(module=None, array=None, inverter=ratings)
    setup = operator.look_at(window.setup)
    operator.until(lambda: "ratings" in setup.notes.toPlainText())
    assert setup.error.isHidden()
    voltage = enter(operator, "inverter.v_dc_rated", "")
    operator.until(lambda: "sized from the inverter" in voltage.error.text())
    enter(operator, "inverter.p_dc_rated", "")
    operator.until(lambda: "has no “Module”" in setup.error.text())
