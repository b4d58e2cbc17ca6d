"""Delays, noise, ripple, limits and the ground truth, on a simulator without sockets."""

import json
import math
import threading

import numpy as np
import pytest

from pvemu.sim_backend import Effects, InverterSettings, Simulator

REAL = Effects(realistic=True)
READ = "MEAS:VOLT?;:FETC:CURR?"
VOLTS = np.linspace(0, 450, 400).round(3)


def amperes_at(volts, i_sc=10.0):
    return i_sc * (1 - np.exp((volts - 450) / 25)) - 1e-4 * (volts - 450)


def table(i_sc=10.0):
    volts, amperes = (",".join(f"{x:.6f}" for x in one) for one in (VOLTS, amperes_at(VOLTS, i_sc)))
    return f"SAS:TABL1:VOLT {volts};CURR {amperes};:SAS:TABL:ACT 1"


def holding(volts, **more):
    return InverterSettings("constant-voltage", voltage=volts, **more)


class Bench:
    """One source, switched on with a table at the time 0."""

    def __init__(self, inverter=None, effects=None, simulator=None, i_sc=10.0, start=0.0, **more):
        self.simulator = simulator or Simulator(served=False)
        self.start = start
        self.resource = self.simulator.add_source(
            "keysight-pv8900",
            inverters=[inverter or InverterSettings()],
            effects=effects or Effects(),
            **more,
        )
        assert self.ask(0, f"SAS:MODE TABL\n{table(i_sc)}\nOUTP ON\nSYST:ERR?").reply[:2] == "+0"

    def ask(self, time, message):
        return self.simulator.exchange(self.resource, message, self.start + time)

    def read(self, time, query=READ):
        return [float(one) for one in self.ask(time, query).reply.replace(",", ";").split(";")]

    def watts(self, time):
        return math.prod(self.read(time))

    def energies(self, begin, end):
        before = self.read(begin, "SIM:ENERGY?")
        return np.subtract(self.read(end, "SIM:ENERGY? 1"), before) * 3600 / (end - begin)


def test_a_message_takes_its_latency_and_only_meas_acquires():
    bench = Bench(effects=Effects(latency=0.001, acquisition_time=0.02, swap_time=0.03))
    messages = ["*OPC?", READ, "MEAS:VOLT?;CURR?", "FETC:VOLT?\n*OPC?", table()]
    took = [bench.ask(k + 1, one).seconds for k, one in enumerate(messages)]
    assert took == [0.001, 0.021, 0.041, 0.002, 0.031]
    assert Bench().ask(1, READ).seconds == 0


def test_an_instrument_queues_its_own_messages_and_holds_up_no_other():
    simulator, slow = Simulator(served=False), Effects(acquisition_time=0.3)
    limited = InverterSettings(total_power=5000)
    one, other = (Bench(limited, slow, simulator) for _ in range(2))
    assert [each.ask(5, READ).seconds for each in (one, other, one)] == [0.3, 0.3, 0.6]
    assert one.read(5.5, "SIM:BUSY?") == [0.1]


def test_an_e4360_table_goes_live_350_ms_after_its_command(tmp_path):
    with Simulator(record=tmp_path / "record", served=False) as simulator:
        resource = simulator.add_source("keysight-e4360", effects=REAL)
        load = "MEM:TABL:SEL A\nMEM:TABL:VOLT 0,50,60\nMEM:TABL:CURR 4,3.5,0\nCURR:TABL:NAME A"
        simulator.exchange(resource, load)
        simulator.exchange(resource, "CURR:MODE TABL", 1)
        assert simulator.exchange(resource, "CURR:TABL:NAME A", 2).seconds == pytest.approx(
            0.35, abs=0.002
        )
    last = json.loads((tmp_path / "record").read_text().splitlines()[-1])
    assert (last["event"], last["time"]) == ("curve", pytest.approx(2.35, abs=0.002))


def test_meas_averages_over_its_window_and_fetc_repeats_it():
    bench = Bench(holding(300), Effects(acquisition_time=1.0), faults=["off@10.25"])
    assert bench.read(5) == pytest.approx([300, amperes_at(300)], rel=1e-4)
    assert bench.read(20, "FETC:CURR?") == pytest.approx([amperes_at(300)], rel=1e-4)
    # The contactor opens a quarter of the way through the window.
    slow = Bench(holding(300), Effects(acquisition_time=1.0), faults=["contactor@5+0.25"])
    assert slow.read(10, f"OUTP OFF;:{READ}")[1] == pytest.approx(amperes_at(300) / 4, rel=1e-3)


def test_noise_has_its_size_and_follows_the_seed():
    def currents(seed):
        bench = Bench(InverterSettings(load=30), Effects(noise_pct=0.1, seed=seed))
        return np.array([bench.read(k / 10)[1] for k in range(400)])

    assert currents(0).std() / currents(0).mean() == pytest.approx(0.001, rel=0.15)
    assert list(currents(0)) == list(currents(0)) != list(currents(1))


def test_a_gain_error_changes_the_energy_and_a_readback_error_does_not():
    ideal, strong, reversed_ = (
        Bench(holding(300), Effects(**one))
        for one in ({}, {"gain_error_pct": 4}, {"readback_gain_error_pct": -200})
    )
    assert strong.watts(5) == pytest.approx(1.04 * ideal.watts(5))
    assert reversed_.watts(5) == pytest.approx(-ideal.watts(5))
    truth = ideal.energies(6, 9)
    assert strong.energies(6, 9) == pytest.approx(1.04 * truth)
    assert reversed_.energies(6, 9) == pytest.approx(truth)


def test_an_open_circuit_reads_a_slightly_negative_current_in_whole_steps():
    bench = Bench(InverterSettings(start_voltage=999), REAL)
    currents = np.array([bench.read(k + 1)[1] for k in range(20)])
    assert np.all((currents > -0.01) & (currents < 0))
    steps = currents / (30 / 2**18)
    assert steps == pytest.approx(steps.round(), abs=1e-3)


def test_ripple_costs_the_power_that_a_sine_on_the_curve_does():
    level = 380 * amperes_at(380)
    bench = Bench(holding(380, rated_power=2 * level), Effects(ripple_pct=6, acquisition_time=0.02))
    volts = 380 * (1 + 0.03 * np.sin(np.linspace(0, 2 * np.pi, 1000, endpoint=False)))
    true, polled = np.mean(volts * amperes_at(volts)), 380 * np.mean(amperes_at(volts))
    drawn, _, lost, unseen = bench.energies(5, 10)
    assert (lost, unseen) == pytest.approx((level - true, polled - true), rel=0.02)
    assert drawn == pytest.approx(true, rel=1e-4)
    assert bench.watts(11) == pytest.approx(polled, rel=1e-4)
    assert bench.read(12, "MEAS:POW?") == pytest.approx([true], rel=1e-4)


def test_a_window_shorter_than_the_ripple_sees_it():
    bench = Bench(holding(380), Effects(ripple_pct=1, acquisition_time=0.0001))
    volts = [bench.read(5 + k * 0.0007)[0] for k in range(100)]
    assert (min(volts), max(volts)) == pytest.approx((376.2, 383.8), abs=0.05)


@pytest.mark.parametrize(
    "inverter",
    [
        InverterSettings(step=4),
        InverterSettings("global-scan", scan_period=4),
        InverterSettings(rated_power=2500),
    ],
    ids=["steps", "sweeps", "limited"],
)
def test_the_ground_truth_is_the_sum_of_very_many_readings(inverter):
    polled, left_alone = Bench(inverter), Bench(inverter)
    mean = np.mean([polled.watts(5 + (k + 0.5) / 1000) for k in range(4000)])
    drawn, available, *_ = left_alone.energies(5, 9)
    assert drawn == pytest.approx(mean, rel=3e-3 if inverter.tracker == "global-scan" else 2e-5)
    fine = np.linspace(0, 450, 100_000)
    assert available == pytest.approx(max(fine * np.interp(fine, VOLTS, amperes_at(VOLTS))))
    assert left_alone.simulator.truth(left_alone.resource) == tuple(
        left_alone.read(9, "SIM:ENERGY?")
    )


@pytest.mark.parametrize("ohms", [0.01, 30, 120, 1e5])
def test_a_resistor_sits_where_its_line_meets_the_curve(ohms):
    bench = Bench(InverterSettings(load=ohms))
    volts, amperes = bench.read(0.001)
    assert (volts / amperes, amperes) == pytest.approx((ohms, amperes_at(volts)), rel=0.03)
    assert bench.read(1, f"OUTP OFF;:{READ}") == [0, 0]


def test_inputs_on_different_instruments_share_one_power_limit():
    simulator, inverter = Simulator(served=False), InverterSettings(total_power=6000)
    benches = [Bench(inverter, REAL, simulator, i_sc) for i_sc in (10, 10, 2)]
    *strong, weak = (one.watts(20) for one in benches)
    assert weak == pytest.approx(max(VOLTS * amperes_at(VOLTS, 2)), rel=0.003)
    assert strong == pytest.approx([(6000 - weak) / 2] * 2, rel=0.003)
    benches[0].ask(21, "OUTP OFF")
    assert benches[1].watts(40) == pytest.approx(max(VOLTS * amperes_at(VOLTS)), rel=0.003)


def test_an_input_holds_its_current_limit_and_still_finds_a_peak_below_it():
    assert Bench(InverterSettings(max_current=6)).read(20)[1] == pytest.approx(6, rel=1e-3)
    # The limit lies between Imp and Isc. After the step it is met left of the peak.
    bench = Bench(InverterSettings(max_current=9.6, step=2), i_sc=5)
    bench.ask(10, "SAS:SCAL:VOLT 80")
    bench.ask(30, f"SAS:SCAL:VOLT 100;:{table()}")
    assert bench.watts(60) == pytest.approx(max(VOLTS * amperes_at(VOLTS)), rel=0.003)


def test_an_input_starts_at_its_start_power_and_stops_at_its_stop_power():
    bench = Bench(InverterSettings(start_power=400, stop_power=200), i_sc=1)
    running = []
    for k, i_sc in enumerate([1, 1.2, 0.6, 0.5]):
        bench.ask(10 * k, table(i_sc))
        running.append(bench.watts(10 * k + 9) > 100)
    assert running == [False, True, True, False]


def test_equal_runs_give_equal_digits_whatever_went_before():
    def play(bench):
        return [bench.ask(k / 3, READ if k % 2 else table(5 + k / 20)) for k in range(1, 90)]

    used = Bench(effects=REAL)
    play(used)
    used.ask(30.1234567, "OUTP OFF")
    used.start = 33.7654321 // 1e-6 * 1e-6
    used.ask(0, f"SIM:CLOCK?\nSAS:MODE TABL\n{table()}\nOUTP ON\nSYST:ERR?")
    assert play(used) == play(Bench(effects=REAL))


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("silent@1", (None, 0, False)),
        ("stall@1", (None, 0, False)),
        ("drop@1", (None, 0, False)),
        ("down@1", (None, 0, True)),
        ("reset@1", (None, 0, True)),
        ("late@1+3", ("1", 3, False)),
        ("cut@1+3", ("1", 3, False)),
        ("garble@1", ("\xfe\x071", 0, False)),
    ],
)
def test_link_faults_strike_without_sockets_or_threads(fault, expected):
    threads = set(threading.enumerate())
    bench = Bench(faults=[fault])
    assert [bench.ask(2, "*OPC?"), bench.ask(7, "*OPC?")] == [expected, ("1", 0, False)]
    assert set(threading.enumerate()) <= threads
