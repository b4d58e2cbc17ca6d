import sys

import pytest
from benches import steady, write_bench, write_profile

import pvemu
from pvemu.engine.claims import address_of


def refused(lab, bench, profile=None, **options):
    """The message of a refusal, which must leave the output off and an old run file as it was."""
    lab.output.write_text("precious")
    profile = profile or steady(lab.folder, 10)
    before = sorted(lab.folder.iterdir())
    with pytest.raises(pvemu.InputError) as caught:
        pvemu.run(bench, profile, lab.output, **{"force": True} | options)
    assert lab.output.read_text() == "precious" and sorted(lab.folder.iterdir()) == before
    assert not any(lab.switchings())
    return str(caught.value)


def test_one_cold_sample_is_named_with_the_limit(lab):
    rows = [(t, 900, -30 if t == 700 else 25) for t in range(1000)]
    bench = lab.bench(limits={"max_voltage": 500.0})
    message = refused(lab, bench, write_profile(lab.folder, rows), update_rate=0.1)
    assert (
        "sample at 700 s" in message and "-30.0 °C" in message and "max_voltage = 500 V" in message
    )
    assert not lab.record("curve")


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"limits": {"max_current": 7.0}}, "max_current = 7 A"),
        ({"limits": {"max_power": 2000.0}}, "max_power = 2000 W"),
        (
            {"limits": None, "inverter": None, "array": {"modules_per_string": 45}},
            "rating of 1500 V",
        ),
        ({"source": {"rated_current": 5.0}}, "rating of 5 A"),
        ({"source": {"points": 2000}}, "3 to 1024"),
    ],
)
def test_a_curve_beyond_a_limit_or_rating_is_refused(lab, tables, words):
    assert words in refused(lab, lab.bench(**tables))


def test_shade_counts_when_it_keeps_a_curve_within_the_limits(lab):
    bench = lab.bench(
        limits={"max_power": 2000.0}, shade={"patch": [{"light": 0.4, "modules": "1-6"}]}
    )
    assert lab.run(bench, 5).samples().p_mp.max() < 1500


def test_a_four_point_source_refuses_shade(lab):
    bench = lab.bench(driver="chroma-62000h", shade={"patch": [{"light": 0.4, "modules": 1}]})
    assert "one peak" in refused(lab, bench)


@pytest.mark.parametrize("options", [{"update_rate": 0}, {"speed": float("nan")}, {"fsat": True}])
def test_a_wrong_option_is_refused(lab, options):
    assert next(iter(options))[:4] in refused(lab, lab.bench(), **options)


def test_an_existing_file_is_kept_unless_forced(lab):
    assert "--force" in refused(lab, lab.bench(), force=False)


def test_a_run_too_large_for_the_disk_is_refused(lab, monkeypatch):
    usage = type("Usage", (), {"free": 10_000_000})
    monkeypatch.setattr("shutil.disk_usage", lambda _: usage)
    assert "10 MB free" in refused(
        lab, lab.bench(), steady(lab.folder, 2000), sample_rate=100, fast=True
    )


def test_an_output_that_is_on_is_not_taken_over(lab):
    bench = lab.bench()
    lab.tell("OUTP ON")
    with pytest.raises(pvemu.InputError, match="already on"):
        lab.run(bench)
    assert lab.switchings() == [True]


def test_a_trip_is_cleared_only_on_the_operators_word(lab):
    bench = lab.bench("trip@3")
    with pytest.raises(pvemu.RunError, match="tripped: over-temperature"):
        lab.run(bench)
    with pytest.raises(pvemu.InputError, match="--clear-trips"):
        lab.run(bench, force=True)
    assert not lab.record("clear")
    with pytest.warns(pvemu.InputWarning, match="cleared a trip"):
        assert lab.run(bench, force=True, clear_trips=True).status == "completed"
    assert [one["delivering"] for one in lab.record("clear")] == [False]


def test_hardware_needs_limits_real_time_and_the_right_serial_number(lab, real):
    assert "--fast is for the simulator" in refused(lab, lab.bench(), fast=True)
    assert "Add max_power" in refused(lab, lab.bench(limits={"max_power": None}))
    assert "asks for MY123" in refused(lab, lab.bench(source={"serial": "MY123"}))


@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
def test_hardware_without_a_watchdog_must_be_accepted(lab, real):
    bench = lab.bench(driver="chroma-62000h")
    assert "no watchdog" in refused(lab, bench)
    assert lab.run(bench, 1, fast=False, force=True, yes=True).status == "completed"
    assert not any("SIM:" in message for message in lab.messages())


def test_the_command_switches_hardware_on_only_when_confirmed(lab, real, cli):
    arguments = ["run", lab.bench(), steady(lab.folder, 1), "-o", lab.output]
    result = cli(*arguments)
    assert result.status == 2 and "--yes" in result.err and not lab.switchings()
    assert cli(*arguments, "--yes").status == 0
    assert lab.switchings() == [True, False]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_serial_line_gets_smaller_tables_or_a_lower_rate(lab):
    resource = lab.simulator.add_source("keysight-pv8900", serial=True)
    bench = write_bench(lab.folder, source={"resource": resource, "baud_rate": 19_200})
    assert "too slow" in refused(lab, bench, update_rate=20)
    with pytest.warns(pvemu.InputWarning, match="32 points"):
        # The line is nearly full. In a shorter run, one sample that is missed would fail it.
        run = lab.run(bench, 15, fast=False, force=True, update_rate=1.5)
    assert len(run.curve(0)[0]) == 32


def test_an_e4360_reports_the_bend_and_the_scale_that_removes_it(lab):
    small = {"array": {"modules_per_string": 1}, "inverter": None}
    bench = write_bench(
        lab.folder, source={"driver": "keysight-e4360"}, simulator={"model": "E4362A"}, **small
    )
    with pytest.warns(
        pvemu.InputWarning, match=r"bends the curve.*current_scale = (0\.\d+)"
    ) as said:
        pvemu.run(bench, steady(lab.folder, 2, 500), lab.output, fast=True)
    scale = float(str(said[0].message).split("current_scale = ")[1].split()[0])
    source = {"driver": "keysight-e4360", "current_scale": scale}
    bench = write_bench(lab.folder, source=source, simulator={"model": "E4362A"}, **small)
    with pytest.warns(pvemu.InputWarning, match="scaled") as said:
        run = pvemu.run(bench, steady(lab.folder, 2, 500), lab.output, fast=True, force=True)
    assert len(said) == 1 and run.setup.channels["main"].shaping.current_scale == scale


def test_two_runs_cannot_have_one_output(lab):
    bench = lab.bench()
    with pvemu.connect(bench), pytest.raises(pvemu.InputError, match="in use by another"):
        lab.run(
            write_bench(
                lab.folder, "b.toml", source={"resource": lab.resource.replace("TCPIP0", "TCPIP")}
            )
        )


def test_the_doors_of_one_instrument_are_one_address():
    doors = [
        "TCPIP0::127.0.0.1::5025::SOCKET",
        "tcpip::localhost::inst0::INSTR",
        "TCPIP::127.0.0.1",
    ]
    assert len({address_of(door) for door in doors}) == 1
    assert address_of("TCPIP0::127.0.0.1::4001::SOCKET") != address_of(doors[0])


def test_pvemu_off_does_not_pretend_on_a_simulated_bench(cli, tmp_path):
    result = cli("off", write_bench(tmp_path))
    assert result.status == 2 and "--resource" in result.err


def test_an_array_that_cannot_start_the_inverter_is_warned_of(lab):
    bench = lab.bench(array={"modules_per_string": 2}, inverter={"v_mpp_min": 175.0})
    with pytest.warns(pvemu.InputWarning, match=r"only 7\d V, below the inverter's v_mpp_min"):
        lab.run(bench, 2)
