"""The simulator as other people's clients meet it: plain sockets, and commands from manuals."""

import socket
import time
from contextlib import ExitStack

import pytest

from pvemu.sim_backend import Effects, InverterSettings, Simulator

TABLE = "SAS:TABL1:VOLT 0,300,400;CURR 10,9,0;:SAS:TABL:ACT 1"


class Client:
    def __init__(self, resource):
        self.socket = socket.create_connection(("127.0.0.1", int(resource.split("::")[2])), 10)
        self.file = self.socket.makefile("rw", newline="")
        self.now = float(self.ask("SIM:CLOCK?"))

    def ask(self, *messages):
        self.file.write("".join(f"{one}\r\n" for one in messages))
        self.file.flush()
        return self.file.readline().strip()

    def error(self, *messages):
        return int(self.ask(*messages, "SYST:ERR?").split(",")[0])

    def after(self, seconds, query="MEAS:VOLT?;CURR?"):
        self.now += seconds
        return [float(one) for one in self.ask(f"SIM:CLOCK {self.now}", query).split(";")]


@pytest.fixture
def connect():
    with Simulator() as simulator, ExitStack() as stack:

        def to(driver="keysight-rp7900", **options):
            client = Client(simulator.add_source(driver, **options))
            stack.callback(client.socket.close)
            stack.callback(client.file.close)
            return client

        yield to


def test_mnemonics_are_long_or_short_in_any_case_and_nothing_between(connect):
    client = connect()
    assert client.error("source:sas:mode table", ":SAS:TABLe2:VOLTage 0,100,120") == 0
    assert client.ask("sas:tabl2:volt:poin?;*OPC?;POINTS?") == "3;1;3"
    assert client.error("SAS:TABLES:UPD 1") == -113
    assert client.error("MEAS:VOLTA?") == -113


def test_a_header_without_a_colon_continues_the_path_and_a_mistake_ends_the_message(connect):
    client = connect()
    assert client.error("SAS:MODE TABL;OUTP ON;:OUTP ON") == -113
    assert client.ask("SAS:MODE?;:OUTP?") == "TABL;0"


def test_the_error_queue_is_first_in_first_out_and_overflows(connect):
    client = connect()
    codes = [
        client.error("SAS:TABL:ACT 1", *["NONSENSE"] * 30),
        *(client.error() for _ in range(20)),
    ]
    assert codes == [315, *[-113] * 18, -350, 0]


@pytest.mark.parametrize(
    ("volts", "amperes"),
    [
        ("0,400", "10,0"),
        ("0,300,400", "10,9,5,0"),
        ("1,300,400", "10,9,0"),
        ("0,300,400", "10,9,0.1"),
        ("0,300,300", "10,9,0"),
        ("0,300,400", "10,10,0"),
        ("0,300,1100", "10,9,0"),
        ("0,300,301", "10,9,0"),
    ],
)
def test_a_bad_table_fails_at_activation_and_the_old_one_runs_on(connect, volts, amperes):
    client = connect()
    assert client.error("SAS:MODE TABL", TABLE, f"SAS:TABL2:VOLT {volts};CURR {amperes}") == 0
    assert client.error("SAS:TABL:ACT 2") != 0
    assert client.after(0, "SAS:TABL:SEL?;:SAS:ACT:MPP:POW?") == [1, 2700]


def test_four_values_on_one_line_are_checked_together(connect):
    client = connect()
    assert client.error("SAS:MODE CURV", "SAS:CURV:IMP 10; ISC 12; VMP 100; VOC 120") == 0
    assert client.error("SAS:CURV:VMP 130") == 335
    assert client.after(0, "SAS:CURV:IMP?; ISC?; VMP?; VOC?") == [10, 12, 100, 120]


def test_the_watchdog_latches_the_output_off_while_its_state_stays_on(connect):
    client = connect()
    assert (
        client.error("SAS:MODE TABL", TABLE, "OUTP:PROT:WDOG:DEL 5;:OUTP:PROT:WDOG ON;:OUTP 1") == 0
    )
    assert client.after(4, "MEAS:CURR?")[0] > 0 and client.after(4, "MEAS:CURR?")[0] > 0
    assert client.after(6, "MEAS:CURR?;:OUTP?") == [0, 1]


def test_the_e4360_takes_its_manuals_table_and_extends_its_ends(connect):
    client = connect(
        "keysight-e4360", model="E4361A", inverters=[InverterSettings(start_voltage=99)] * 2
    )
    upload = [
        "MEM:TABL:SEL T1,(@2)",
        "MEM:TABL:VOLT 1,50,55,56,57,58,59,(@2)",
        "MEM:TABL:CURR 8,7.8,7.5,7,6,4,1,(@2)",
        "CURR:TABL:NAME T1,(@2);:CURR:MODE TABL,(@2);:OUTP ON,(@2)",
    ]
    assert client.error(*upload) == 0
    assert client.after(1, "MEAS:VOLT? (@2);:MEAS:VOLT? (@1)") == pytest.approx(
        [59.333, 0], abs=0.01
    )
    assert client.error("MEM:DEL:NAME T1") != 0
    assert client.error("CURR:TABL:NAME NONE,(@1)") == 326
    assert client.error("OUTP?(@1)") == -103
    assert client.error("CURR:SAS:ISC 5,(@1);IMP 4.5,(@1);:VOLT:SAS:VOC 50,(@1);VMP 55,(@1)") == 320


def test_the_chroma_applies_its_values_only_at_the_trigger(connect):
    client = connect("chroma-62000h", inverters=[InverterSettings(start_voltage=999)])
    values = ["SAS:VOC 300", "SAS:ISC 8", "SAS:VMPP 240", "SAS:IMPP 7.2"]
    assert client.error("OUTP:MODE SAS", *values, "CONF:OUTP ON", "SAS:VOC 320") == 0
    assert client.after(1, "FETC:VOLT?")[0] == pytest.approx(300, abs=0.2)
    assert client.error("TRIG") == 0
    assert client.after(1, "FETC:VOLT?")[0] == pytest.approx(320, abs=0.3)
    assert client.ask("FETC:STAT?") == "0,ON,CV"
    assert client.error("SAS:VMPP 20", "TRIG") != 0


def inverter(connect, **settings):
    client = connect(inverters=[InverterSettings(**settings)])
    assert client.error("SAS:MODE TABL", TABLE, "OUTP ON") == 0
    return client


def test_the_inverter_waits_then_finds_the_peak_and_its_link_stays_charged(connect):
    client = inverter(connect, start_delay=5, step=1)
    assert client.after(4)[1] < 0.02
    assert client.after(20) == pytest.approx([300, 9], rel=0.01)
    assert client.error("OUTP OFF") == 0
    assert client.after(0.5)[0] > 100 and client.after(300)[0] < 1


@pytest.mark.parametrize(
    ("settings", "volts"),
    [
        ({"v_mpp_min": 330}, 330),
        ({"v_mpp_max": 250}, 250),
        ({"start_voltage": 410}, 400),
        # On the line from (300 V, 9 A) to (400 V, 0 A), V·I = 1575 W at 350 V.
        ({"rated_power": 1575}, 350),
    ],
)
def test_the_inverter_keeps_to_its_window_start_voltage_and_power_limit(connect, settings, volts):
    assert inverter(connect, step=1, **settings).after(30)[0] == pytest.approx(volts, abs=1.1)


def running(connect, *faults):
    client = connect(faults=faults)
    assert client.error("SAS:MODE TABL", TABLE, "OUTP ON") == 0
    return client


@pytest.mark.parametrize(("kind", "value"), [("spike", 10_000), ("overrange", 9.91e37)])
def test_a_false_reading_comes_once(connect, kind, value):
    client = running(connect, f"{kind}@5")
    assert [client.after(4)[0] <= 400, client.after(2)[0], client.after(0)[0] <= 400] == [
        True,
        value,
        True,
    ]


def test_a_slow_contactor_follows_each_command_in_turn(connect):
    client = running(connect, "contactor@0+2")
    assert client.after(1, "OUTP OFF;:OUTP?;:MEAS:VOLT?") == [0, 0]
    assert client.after(1.5, "OUTP?;:MEAS:VOLT?") == [1, pytest.approx(400, abs=1)]
    assert client.after(1, "OUTP?") == [0]


def test_a_single_connection_keeps_others_out_until_its_port_is_free():
    with Simulator() as simulator:
        resource = simulator.add_source("keysight-rp7900", faults=["single@0+600"])

        def answer(later):
            client = Client(resource)
            with client.socket, client.file:
                return client.ask(f"SIM:CLOCK {client.now + later}", "*OPC?")

        first = Client(resource)
        with first.socket, first.file:
            assert [first.ask("*OPC?"), answer(700)] == ["1", ""]
        while simulator.connections:
            time.sleep(0.01)
        assert [answer(500), answer(101)] == ["", "1"]


def test_the_inverter_drops_out_for_the_given_time(connect):
    client = running(connect, "dropout@10+5")
    assert [client.after(step)[1] > 1 for step in (9.9, 0.5, 4.5, 0.5)] == [1, 0, 0, 1]


def test_a_live_output_reports_off_and_delivers(connect):
    client = running(connect, "live@1")
    client.after(5, "OUTP OFF;*OPC?")
    state, amperes = client.after(5, "OUTP?;:MEAS:CURR?")
    assert state == 0 and amperes > 5


def test_a_status_bit_kills_the_output(connect):
    client = running(connect, "status@5+4096")
    assert client.after(6, "STAT:QUES:COND?;:MEAS:CURR?") == [4096, 0]
    with pytest.raises(ValueError, match="value of one bit"):
        connect(faults=["status@5+12"])


@pytest.mark.parametrize("fault", ["charged@0+-50", "charged@0-50"])
def test_charged_terminals_show_their_voltage_before_the_first_switch_on(connect, fault):
    assert connect(faults=[fault]).after(0) == [-50, 0]


def test_a_delay_is_counted_under_a_held_clock_and_slept_in_real_time(connect):
    slow, other = connect(effects=Effects(acquisition_time=60, latency=0.05)), connect()
    assert slow.after(1, "MEAS:VOLT?") == [0] and slow.ask("SIM:BUSY?") == "60.05"
    began = time.perf_counter()
    assert slow.ask("SIM:CLOCK RUN", "*OPC?") == "1"
    assert time.perf_counter() - began >= 0.05
    # The other's reply would time out if it had to wait for this acquisition.
    slow.socket.sendall(b"MEAS:VOLT?\n")
    assert [other.ask("*OPC?") for _ in range(50)] == ["1"] * 50
