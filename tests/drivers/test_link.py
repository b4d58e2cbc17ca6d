import math
import queue
import socket
import sys
import threading

import pytest
from benches import QUICK, steady, write_bench

import pvemu
from pvemu.drivers import Link, LinkError, LinkSettings, SourceError, carriers
from pvemu.sim_backend import Simulator


@pytest.fixture
def simulator():
    with Simulator() as running:
        yield running


def refusal(folder, **source):
    with pytest.raises(pvemu.InputError) as caught:
        pvemu.run(write_bench(folder, source=source), steady(folder, 2), folder / "run.h5")
    assert not (folder / "run.h5").exists()
    return str(caught.value)


def test_a_wrong_instrument_is_named(tmp_path, simulator):
    message = refusal(tmp_path, resource=simulator.add_source("chroma-62000h"))
    assert "CHROMA ATE,62150H-1000S" in message and "keysight-pv8900" in message


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_wrong_baud_rate_is_named(tmp_path, simulator):
    resource = simulator.add_source("keysight-pv8900", serial=True, baud_rate=115_200)
    assert "baud rate is 19200" in refusal(
        tmp_path, resource=resource, baud_rate=19_200, timeout=0.2
    )


def test_a_missing_visa_library_is_named(tmp_path, simulator):
    resource = simulator.add_source("keysight-pv8900")
    library = str(tmp_path / "visa.so")
    assert f"VISA library {library}" in refusal(tmp_path, resource=resource, visa_library=library)


def test_what_is_no_resource_is_refused_with_an_example(tmp_path):
    assert "::5025::SOCKET" in refusal(tmp_path, resource="the grey box")


@pytest.mark.parametrize(("listening", "cause"), [(False, "refused"), (True, "no answer")])
def test_an_instrument_that_does_not_answer_is_one_message(tmp_path, listening, cause):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        resource = f"TCPIP0::127.0.0.1::{mute.getsockname()[1]}::SOCKET"
        message = refusal(tmp_path, resource=resource, timeout=0.2)
    assert resource in message and cause in message


def test_a_write_to_a_peer_that_stopped_reading_ends():
    with socket.create_server(("127.0.0.1", 0)) as server:
        peers = []

        def answer_once():
            peers.append(server.accept()[0])
            peers[0].recv(100)
            peers[0].sendall(b"A,B,C,D\n")

        threading.Thread(target=answer_once, daemon=True).start()
        link = Link(LinkSettings(f"TCPIP0::127.0.0.1::{server.getsockname()[1]}::SOCKET", **QUICK))
        assert not link.open().simulated
        with pytest.raises(LinkError):
            link.write("X" * 50_000_000)
        peers[0].close()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_end_of_an_overdue_exchange_leaves_the_next_connection_alone(simulator, monkeypatch):
    link = Link(LinkSettings(simulator.add_source("keysight-pv8900", serial=True), 20.0))
    identity, find_port = link.open(), carriers.interface
    guards, reopened = queue.SimpleQueue(), threading.Event()

    def find_slowly(resource):
        monkeypatch.setattr(carriers, "interface", find_port)
        guards.put(threading.current_thread())
        reopened.wait(1)
        return find_port(resource)

    monkeypatch.setattr(carriers, "interface", find_slowly)
    link._deadline = 0.0
    guard = guards.get(timeout=60)
    link._deadline = math.inf
    link.open()
    reopened.set()
    guard.join(60)
    assert link.query("*IDN?") == identity.text
    link.close()


def test_another_instrument_after_a_reconnection_is_not_talked_to(simulator):
    link = Link(LinkSettings(simulator.add_source("scpi-supply", faults=["impostor@0"])))
    link.open()
    link.write("OUTP ON")
    with pytest.raises(LinkError):
        link.query("*OPC?")
    with pytest.raises(SourceError, match="Another instrument"):
        link.open()
    assert not link.is_open


DIALECT = """
mode = "follow"
simulator = "scpi-supply"
set_voltage = "SOURCE:VOLTAGE {value}"
set_current = "SOURCE:CURRENT {value}"
[models]
SUPPLY = { voltage = 1000, current = 30, power = 30000 }
"""


@pytest.mark.filterwarnings("ignore::pvemu.InputWarning")
def test_a_users_dialect_file_drives_a_run(tmp_path):
    (tmp_path / "mine.toml").write_text(DIALECT)
    bench = write_bench(tmp_path, source={"driver": "mine.toml"})
    run = pvemu.run(bench, steady(tmp_path, 20, 1000), tmp_path / "run.h5", fast=True)
    assert run.samples().dc_power.iloc[-1] == pytest.approx(12 * 8.68 * 31.2, rel=0.02)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"follow"', '"table"', "mode must be"),
        ("VOLTAGE {value}", "VOLTAGE {volts}", "set_voltage must be ASCII text with {value}"),
        ("simulator", "simulater", "Did you mean simulator"),
        ("voltage = 1000", "volts = 1000", "write each of"),
    ],
)
def test_a_mistake_in_a_dialect_file_is_named(tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(DIALECT.replace(old, new))
    assert message in refusal(tmp_path, driver="mine.toml")
