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
