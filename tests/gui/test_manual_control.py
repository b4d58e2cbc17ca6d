"""Under manual control, "Switch on" plays what the fields show."""

import threading

import pytest
from benches import SHEET, read_record, write_bench
from PySide6.QtCore import Qt

V_OC = 12 * SHEET["v_oc"]
# The Voc at STC for each volt of Vmp, and its change for each kelvin, by the data sheet.
RATIO, PER_KELVIN = SHEET["v_oc"] / SHEET["v_mp"], 12 * SHEET["beta_voc"]


def panel_of(operator, window):
    """In full sun, with the output off."""
    operator.click(operator.look_at(window.run).by_hand)
    panel = window.run.manual
    operator.until(lambda: panel.isVisible() and not window.run.orders.jobs.busy)
    panel.sliders.irradiance.setValue(1000)
    operator.until(lambda: not window.run.orders.jobs.busy)
    return panel


def type_without_enter(operator, box, text):
    box.setFocus()
    box.selectAll()
    operator.qtbot.keyClick(box, Qt.Key.Key_Delete)
    operator.qtbot.keyClicks(box, text)


def voc_at_switch_on(operator):
    operator.until(operator.switchings)
    record = read_record(operator.folder / "record", "curve", "switch")
    return record[[entry["event"] for entry in record].index("switch") - 1]["v_oc"]


def test_a_typed_mpp_is_played_without_load_and_its_voc_is_stated(operator):
    panel = panel_of(operator, operator.open_bench())
    type_without_enter(operator, panel.v_mp, "200")
    type_without_enter(operator, panel.p_mp, "1000")
    operator.click(panel.on)
    assert voc_at_switch_on(operator) == pytest.approx(200 * RATIO, rel=0.002)
    assert f"Voc of {200 * RATIO:.0f} V" in panel.voc.text()


def test_a_number_box_counts_while_it_has_the_focus(operator):
    panel = panel_of(operator, operator.open_bench())
    type_without_enter(operator, panel.sliders.boxes["Cells"], "50")
    assert f"Voc of {V_OC + 25 * PER_KELVIN:.0f} V" in panel.voc.text()
    operator.click(panel.on)
    assert voc_at_switch_on(operator) == pytest.approx(V_OC + 25 * PER_KELVIN, rel=0.003)


def test_emptied_boxes_play_the_array_again(operator):
    window = operator.open_bench()
    panel = panel_of(operator, window)
    type_without_enter(operator, panel.v_mp, "450")
    operator.type(panel.p_mp, "1000")
    operator.until(lambda: not window.run.orders.jobs.busy)
    for box in (panel.v_mp, panel.p_mp):
        type_without_enter(operator, box, "")
    operator.click(panel.on)
    assert voc_at_switch_on(operator) == pytest.approx(V_OC, rel=0.002)


def test_nothing_goes_on_while_a_field_is_half_typed_or_refused(operator):
    window = operator.open_bench(inverter={"v_dc_max": 550.0})
    panel = panel_of(operator, window)
    assert window.run.plot.limits[0] == 550
    for box, text, words in (
        (panel.v_mp, "470", "Type both"),
        (panel.p_mp, "1e", "is not a number"),
        (panel.p_mp, "1000", "above “Highest DC voltage” = 550 V"),
        (panel.sliders.boxes["Cells"], "95", "from -40 to 90 °C"),
    ):
        type_without_enter(operator, box, text)
        stated = panel.voc.text()
        operator.click(panel.on)
        operator.until(lambda: not window.run.orders.jobs.busy)
        assert not operator.switchings()
        assert words in window.prompts.message.text() and words in stated


def test_orders_on_their_way_change_neither_what_is_played_nor_a_later_switch_off(operator):
    window = operator.open_bench()
    panel, answered = panel_of(operator, window), threading.Event()
    window.run.orders.jobs.submit(lambda: answered.wait(60), None, print)
    type_without_enter(operator, panel.v_mp, "450")
    operator.type(panel.p_mp, "1000")
    type_without_enter(operator, panel.v_mp, "200")
    operator.click(panel.on)
    operator.click(panel.off)
    answered.set()
    assert voc_at_switch_on(operator) == pytest.approx(200 * RATIO, rel=0.002)
    operator.until(lambda: not window.run.orders.jobs.busy)
    assert operator.switchings() == [True, False] and panel.v_mp.text() == "200"


def test_the_question_states_the_voc_and_is_asked_again_after_a_change(real_source, operator):
    bench = write_bench(operator.folder, source=real_source(), inverter={"v_dc_max": 550.0})
    window = operator.open(bench)
    panel, question = panel_of(operator, window), window.prompts.question
    operator.click(panel.on)
    assert f"Voc of {V_OC:.0f} V" in question.text() and "up to 550 V" in question.text()
    type_without_enter(operator, panel.v_mp, "400")
    type_without_enter(operator, panel.p_mp, "1000")
    operator.answer("Switch on")
    assert f"Voc of {400 * RATIO:.0f} V" in question.text() and not operator.switchings()
    operator.answer("Switch on")
    assert voc_at_switch_on(operator) == pytest.approx(400 * RATIO, rel=0.002)
