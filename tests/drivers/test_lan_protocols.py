"""Time-outs, lost connections and surplus replies, over each protocol of the LAN."""

import sys
import threading
import time
from contextlib import closing

import pytest
from benches import QUICK, serving, steady, write_bench

import pvemu
from pvemu.drivers import Link, LinkError, LinkSettings
from pvemu.sim_backend import Simulator

from .lan_servers import HiSlip, Vxi11

GATEWAYS = pytest.mark.parametrize("kind", [Vxi11, HiSlip])


@pytest.fixture
def simulator():
    with Simulator() as running:
        yield running


@pytest.fixture
def talkative():
    """An instrument that repeats each query, and says more after some."""
    replies = {"*IDN?": "A,B,C,D\n", "TWO?": "one\ntwo\n", "BLANK?": "one\r\n\r\n"}
    replies["HALF?"] = "one\ntw"

    def talk(peer):
        with peer.makefile() as lines:
            for line in lines:
                peer.sendall(replies.get(line.strip(), line).encode())

    with serving(talk) as resource:
        yield resource


@pytest.mark.parametrize("line", ["socket", "serial", Vxi11, HiSlip])
@pytest.mark.parametrize("query", ["TWO?", "BLANK?"])
def test_a_surplus_line_never_answers_the_next_query(talkative, line, query):
    gateway = None if isinstance(line, str) else line(talkative)
    resource = gateway.resource if gateway else talkative
    if line == "serial":
        if sys.platform == "win32":
            pytest.skip("pyvisa-py opens only COM ports there")
        resource = f"ASRLsocket://127.0.0.1:{talkative.split('::')[2]}::INSTR"
    with closing(Link(LinkSettings(resource))) as link:
        link.open()
        assert [link.query(one) for one in (query, "A?", "B?")] == ["one", "A?", "B?"]
    if gateway:
        gateway.close()


def test_half_a_surplus_line_ends_the_link(talkative):
    with closing(Link(LinkSettings(talkative, **QUICK))) as link:
        link.open()
        assert link.query("HALF?") == "one"
        with pytest.raises(LinkError):
            link.query("A?")


@GATEWAYS
@pytest.mark.parametrize("ending", ["time-out", "retired", "closed"])
def test_an_exchange_with_a_hung_instrument_ends_in_time(simulator, kind, ending):
    timeout = QUICK["timeout"] if ending == "time-out" else 30
    with closing(kind(simulator.add_source("scpi-supply"))) as gateway:
        link = Link(LinkSettings(gateway.resource, timeout))
        link.open()
        gateway.frozen = True
        if ending != "time-out":
            threading.Timer(0.1, link.retire if ending == "retired" else gateway.close).start()
        began = time.monotonic()
        with pytest.raises(LinkError):
            link.query("MEAS:VOLT?")
        # Left to itself, pyvisa-py waits out the time-out, and then 5 s to close.
        assert time.monotonic() - began < 4.5 and not link.is_open


@GATEWAYS
def test_a_closed_port_is_one_message(kind, capsys):
    gateway = kind("TCPIP0::127.0.0.1::1::SOCKET")
    gateway.close()
    with pytest.raises(LinkError, match="Check the address"):
        Link(LinkSettings(gateway.resource, 0.3)).open()
    assert capsys.readouterr() == ("", "")


@GATEWAYS
def test_opening_prints_nothing(simulator, kind, capsys):
    with closing(kind(simulator.add_source("scpi-supply"))) as gateway:
        link = Link(LinkSettings(gateway.resource))
        assert link.open().simulated
        link.close()
    assert capsys.readouterr() == ("", "")


@GATEWAYS
@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
def test_a_run_gets_over_a_lost_reply_and_a_closed_connection(tmp_path, simulator, kind):
    resource = simulator.add_source("keysight-pv8900", faults=["drop@10", "reset@20"])
    with closing(kind(resource)) as gateway:
        bench = write_bench(tmp_path, source={"resource": gateway.resource} | QUICK)
        run = pvemu.run(bench, steady(tmp_path, 40, 1000), tmp_path / "run.h5", fast=True)
    assert run.status == "completed"
    assert run.samples().dc_power.iloc[-1] == pytest.approx(12 * 8.68 * 31.2, rel=0.02)


def test_a_run_gives_back_the_links_of_its_source_and_its_meter(simulator, tmp_path):
    resource = simulator.add_source("keysight-pv8900")
    source, meter = (
        Vxi11(resource),
        Vxi11(simulator.add_meter([(resource, 1)], driver="yokogawa-wt")),
    )
    meters = {"grid": {"driver": "yokogawa-wt", "resource": meter.resource}}
    bench = write_bench(tmp_path, source={"resource": source.resource}, meters=meters)
    with closing(source), closing(meter):
        pvemu.run(bench, steady(tmp_path, 2), tmp_path / "run.h5")
    assert (source.links, meter.links) == (0, 0)
