import numpy as np
import pytest
from benches import SHEET, write_bench

import pvemu


def test_a_script_sets_conditions_waits_measures_and_marks(lab):
    expected = 12 * pvemu.fit_datasheet(pvemu.Datasheet(**SHEET)).key_points(800, 45).p_mp
    with pvemu.connect(lab.bench(), output=lab.output, fast=True, duration=600) as bench:
        bench.set_conditions(irradiance=800, cell_temperature=45)
        assert not bench.measure().output_on and not lab.switchings()
        bench.output_on()
        bench.wait_settled(timeout=60)
        assert bench.measure().dc_power == pytest.approx(expected, rel=0.005)
        bench.mark("settled")
        bench.output_off()
        assert bench.measure().dc_voltage > 300
    run = pvemu.open_run(lab.output)
    assert (run.status, lab.switchings()) == ("completed", [True, False])
    assert [event.text for event in run.events() if event.kind == "mark"] == ["settled"]
    volts, amperes = run.curve(-1)
    assert (volts * amperes).max() == pytest.approx(expected, rel=1e-4)


def test_conditions_beyond_the_limits_are_refused_and_change_nothing(lab):
    with pvemu.connect(lab.bench(limits={"max_voltage": 500.0}), duration=600) as bench:
        bench.set_conditions(800, 25)
        bench.output_on()
        with pytest.raises(pvemu.InputError, match="max_voltage = 500 V"):
            bench.set_conditions(cell_temperature=-30)
        with pytest.raises(pvemu.InputError, match="irradiance"):
            bench.set_conditions(irradiance=float("nan"))
        bench.wait(0.1)
        assert bench.measure().cell_temperature == 25 and bench.measure().output_on
    assert max(one["v_oc"] for one in lab.record("curve")) < 500


def test_an_exception_in_the_script_switches_off(lab):
    with pytest.raises(KeyError), pvemu.connect(lab.bench(), lab.output, duration=600) as bench:
        bench.output_on()
        raise KeyError("the test rig's own")
    assert lab.switchings() == [True, False] and "KeyError" in pvemu.open_run(lab.output).reason


def test_a_trip_reaches_the_script(lab):
    with (
        pytest.raises(pvemu.RunError, match="tripped"),
        pvemu.connect(lab.bench("trip@2"), fast=True, duration=600) as bench,
    ):
        bench.output_on()
        bench.wait(5)


def test_an_inverter_that_never_starts_does_not_count_as_settled(tmp_path):
    path = write_bench(tmp_path, simulator={"start_voltage": 590.0})
    with pvemu.connect(path, fast=True, duration=600) as bench:
        bench.set_conditions(800, 25)
        bench.output_on()
        with pytest.raises(TimeoutError, match="not settled in 20 s"):
            bench.wait_settled(20)


def test_conditions_that_the_instrument_rejects_never_take_effect(lab):
    with pvemu.connect(lab.bench("reject@0.2"), fast=True, duration=600) as bench:
        bench.set_conditions(200, 25)
        bench.output_on()
        bench.wait(0.4)
        with pytest.raises(pvemu.InputError, match="rejected"):
            bench.set_conditions(1000)
        bench.wait(3)
        assert bench.measure().irradiance == 200


def test_a_typed_mpp_needs_no_module_and_no_ratings(tmp_path):
    path = write_bench(tmp_path, module=None, array=None, inverter=None)
    with pvemu.connect(path, tmp_path / "run.h5", fast=True, duration=600) as bench:
        with pytest.raises(pvemu.InputError, match="Give v_mp and p_mp"):
            bench.set_conditions(800)
        with pytest.raises(pvemu.InputError, match="together"):
            bench.set_conditions(v_mp=380)
        bench.set_conditions(v_mp=380, p_mp=3000)
        bench.output_on()
        bench.wait_settled()
        seen = [bench.measure()]
        assert (seen[0].v_mp, seen[0].p_mp) == pytest.approx((380, 3000), rel=1e-4)
        assert seen[0].dc_power == pytest.approx(3000, rel=0.01)
        with pytest.raises(pvemu.InputError, match="max_voltage = 600 V"):
            bench.set_conditions(v_mp=550, p_mp=3000)
        for change in ({"shade": {"1-3": 0}}, {"shade": {}}, {"irradiance": 500}):
            bench.set_conditions(**change)
            bench.wait(0.4)
            seen.append(bench.measure())
    # Three of twelve modules are bypassed, at the cost of their diodes' drop.
    assert [one.p_mp for one in seen[1:]] == pytest.approx([2220, 3000, 1500], rel=0.01)
    run = pvemu.open_run(tmp_path / "run.h5")
    peaks = [np.prod(run.curve(row), axis=0).max() for row in range(-8, 0)]
    assert peaks == pytest.approx(list(run.arrays()["p_mp"][-8:])) and len(set(peaks)) == 3
    assert "set by hand" in pvemu.report(run, tmp_path / "run.html").read_text()


def test_shade_by_module_gives_the_shaded_array_in_every_form(lab):
    array = pvemu.Array(pvemu.fit_datasheet(pvemu.Datasheet(**SHEET)), 12)
    light = np.array([[0.3] * 2 + [1.0] * 10])
    expected = array.tables(800, 25, shade=light).key_points().p_mp[0]
    patch = {"modules": "1-2", "light": 0.3}
    forms = [{1: 0.3, 2: 0.3}, {"1-2": 0.3}, light, light[0], patch, [patch], {"patch": [patch]}]
    with pvemu.connect(lab.bench(), fast=True, duration=600) as bench:
        for shade in forms:
            bench.set_conditions(800, shade=shade, restore=True)
            assert bench.measure().p_mp == pytest.approx(expected, rel=1e-3)
        for shade in ({13: 0.5}, {1: 30}, [0.5], "dark", {"ptach": []}, object(), [[0.5], 1]):
            with pytest.raises(pvemu.InputError, match="shade"):
                bench.set_conditions(200, shade=shade)
        assert bench.measure().p_mp == pytest.approx(expected, rel=1e-3)
        bench.wait(20)
        bench.set_conditions(shade={"patch": [patch | {"start": 5}]})
        assert bench.measure().p_mp == pytest.approx(array.key_points(800, 25).p_mp, rel=1e-3)
        bench.wait(7)
        assert bench.measure().p_mp == pytest.approx(expected, rel=1e-3)


def test_ratings_size_the_first_curve_and_a_four_point_source_refuses_shade(tmp_path):
    path = write_bench(tmp_path, module=None, source={"driver": "itech"})
    with pvemu.connect(path, fast=True, duration=600) as bench:
        bench.set_conditions(1000)
        assert bench.measure().p_mp == pytest.approx(4000, rel=0.002)
        with pytest.raises(pvemu.InputError, match="cannot show shade"):
            bench.set_conditions(shade={1: 0.5})


def test_every_reading_that_a_script_asks_for_is_logged(lab):
    with pvemu.connect(lab.bench(), output=lab.output, fast=True, duration=10) as bench:
        for _ in range(50):
            bench.measure()
    assert pvemu.open_run(lab.output).rows() == 50
