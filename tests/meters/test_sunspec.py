"""The SunSpec driver against pymodbus. Register places are those of the SunSpec models."""

import asyncio
import math
import os
import select
import socket
import struct
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import h5py
import pytest
from benches import write_bench
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

import pvemu
from pvemu.drivers import LinkError, LinkSettings, MeterSettings, SourceError, new_meter

NONE, NO_FACTOR = 0xFFFF, 0x8000


def model(number, length, values):
    """`values` are by their offset from the ID register, as numbers or as bytes."""
    words = [number, length, *[NONE] * length]
    for offset, value in values.items():
        own = struct.unpack(f">{len(value) // 2}H", value) if type(value) is bytes else [value]
        words[offset : offset + len(own)] = [one & 0xFFFF for one in own]
    return words


def common(length=66):
    texts = {2: ("Acme, Inc.", 32), 18: ("Sun 5000", 32), 42: ("1.3.7 ", 16), 50: ("A123", 32)}
    return model(1, length, {k: text.encode().ljust(n, b"\0") for k, (text, n) in texts.items()})


def inverter(changes=None):
    values = {14: 29876, 15: -1, 16: 4998, 17: -2, 22: -9950, 23: -2, 27: 812, 28: -2, 29: 3801}
    values |= {30: -1, 31: 309, 32: 1, 33: 415, 37: -1, 38: 5}
    return model(103, 50, values | (changes or {}))


def trackers(count):
    values = {2: -2, 3: -1, 4: 0, 8: count}
    for k in range(count):
        values |= {19 + 20 * k: 400 + k, 20 + 20 * k: 3800 + k, 21 + 20 * k: 1500 + k}
    return model(160, 8 + 20 * count, values)


class Device:
    def __init__(self, *models, base=40000, unit=1, end=(NONE, 0)):
        self.words = [0x5375, 0x6E53, *(word for one in models for word in one), *end]
        self.base, self.unit, self.functions, self.asleep = base, unit, set(), False

    async def accessed(self, function, start, address, count, registers, written):
        self.functions.add(function)
        registers[self.base - start : self.base - start + len(self.words)] = self.words
        return ExcCodes.GATEWAY_NO_RESPONSE if self.asleep else None

    @contextmanager
    def served(self, port=None):
        data = SimData(self.base, values=self.words, datatype=DataType.REGISTERS)
        device = SimDevice(self.unit, [data], action=self.accessed)

        async def start():
            if port:
                server = ModbusSerialServer(device, port=port, baudrate=19200)
            else:
                server = ModbusTcpServer(device, address=("127.0.0.1", 0))
            await server.serve_forever(background=True)
            return server

        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, daemon=True)
        thread.start()
        server = asyncio.run_coroutine_threadsafe(start(), loop).result(20)
        try:
            yield port or f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
        finally:
            asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(20)
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def opened(device, queries=None, **options):
            link = LinkSettings(stack.enter_context(device.served()), timeout=20)
            meter = new_meter(link, MeterSettings("sunspec", queries or {}, options=options))
            stack.callback(meter.close)
            return meter, meter.open()

        yield opened


@pytest.mark.parametrize(("base", "length"), [(40000, 66), (0, 65), (50000, 66)])
def test_power_state_trackers_and_identity_are_read_and_nothing_is_written(connect, base, length):
    unknown = model(64999, 7, {})
    device = Device(common(length), unknown, inverter(), trackers(2), base=base, unit=126)
    meter, identity = connect(
        device, {"cabinet": "103.TmpCab"}, unit_id=126, log=["frequency", "power_factor"]
    )
    assert identity.text == "Acme Inc.,Sun 5000,A123,1.3.7" and not identity.simulated
    assert meter.read() == pytest.approx(
        {"ac_power": 2987.6, "state": 5, "dc_power": 3090, "dc_voltage": 380.1, "dc_current": 8.12}
        | {"frequency": 49.98, "power_factor": -0.995, "cabinet": 41.5}
        | {"dc_power_1": 1500, "dc_voltage_1": 380.0, "dc_current_1": 4.0}
        | {"dc_power_2": 1501, "dc_voltage_2": 380.1, "dc_current_2": 4.01}
    )
    assert device.functions == {3}


def test_twelve_trackers_take_several_requests_and_the_end_mark_may_be_missing(connect):
    meter, _ = connect(Device(common(), inverter(), trackers(12), end=()))
    assert meter.read()["dc_power_12"] == 1511


@pytest.mark.parametrize(
    ("changes", "watts"),
    [
        ({14: 2987, 15: 1}, 29870),
        ({14: -5, 15: 0}, -5),
        ({14: 0x8000}, math.nan),
        ({15: NO_FACTOR}, math.nan),
    ],
)
def test_each_reading_has_its_own_scale_factor_and_may_be_missing(connect, changes, watts):
    device = Device(common(), inverter())
    meter, _ = connect(device)
    device.words = Device(common(), inverter(changes)).words
    assert meter.read()["ac_power"] == pytest.approx(watts, nan_ok=True)


def test_a_malformed_model_costs_only_its_own_values(connect):
    meter, _ = connect(Device(common(), inverter(), model(160, 31, {}), model(714, 68, {4: 65000})))
    assert meter.read()["ac_power"] == 2987.6
    assert ["160" in meter.caveats[0], "714" in meter.caveats[1]] == [True, True]


def test_the_floating_point_model_is_read(connect):
    values = {22: struct.pack(">f", 1234.5), 38: struct.pack(">f", math.nan), 48: 4}
    meter, _ = connect(Device(common(), model(113, 60, values)))
    found = meter.read()
    assert (found["ac_power"], found["state"]) == (1234.5, 4) and math.isnan(found["dc_power"])


def test_models_701_and_714_give_the_same_names_and_states(connect):
    ports = model(714, 68, {4: 2, 15: -1, 16: 0, 17: 1, 55: 42, 56: 390, 57: 164})
    meter, _ = connect(Device(common(), model(701, 153, {4: 3, 10: 321, 116: 1}), ports))
    found = meter.read()
    assert (found["ac_power"], found["state"]) == (3210, 4)
    assert [found[f"dc_{one}_2"] for one in ("current", "voltage", "power")] == [4.2, 390, 1640]


def test_a_device_that_is_no_sunspec_inverter_is_refused_and_not_taken_for_asleep(connect):
    for device, words in (
        (Device(common(), inverter(), base=30000), "no SunSpec registers"),
        (Device(common(), model(203, 105, {})), "not an inverter: it has the models 1, 203"),
    ):
        with pytest.raises(SourceError, match=words) as caught:
            connect(device)
        assert not isinstance(caught.value, LinkError)


@pytest.mark.skipif(sys.platform == "win32", reason="needs pseudo-terminals")
def test_it_is_read_over_a_serial_line():
    (one, near), (other, far), done = os.openpty(), os.openpty(), threading.Event()

    def cable():
        while not done.is_set():
            for end in select.select([one, other], [], [], 0.05)[0]:
                os.write(other if end == one else one, os.read(end, 1024))

    thread = threading.Thread(target=cable, daemon=True)
    with Device(common(), inverter(), trackers(2), unit=3).served(os.ttyname(far)):
        link = LinkSettings(f"ASRL{os.ttyname(near)}::INSTR", 20, baud_rate=19200, stop_bits=2)
        with closing(new_meter(link, MeterSettings("sunspec", options={"unit_id": 3}))) as meter:
            thread.start()
            assert meter.open().serial == "A123"
            assert meter.read()["dc_voltage_2"] == 380.1
    done.set()
    thread.join()
    for end in (one, near, other, far):
        os.close(end)


def test_a_port_that_never_answers_is_a_lost_link():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        link = LinkSettings(f"127.0.0.1:{mute.getsockname()[1]}", timeout=0.05)
        with pytest.raises(LinkError, match="timed out"):
            new_meter(link, MeterSettings("sunspec")).open()


def test_an_inverter_that_wakes_only_in_the_run_is_logged_and_named(tmp_path):
    device = Device(common(), inverter(), trackers(2))
    device.asleep = True
    with device.served() as resource:
        meter = {"driver": "sunspec", "resource": resource, "sample_rate": 5.0}
        bench = write_bench(tmp_path, meters={"inverter": meter}, inverter={"model": "Prototype"})
        with (
            pytest.warns(match="does not answer yet"),
            pvemu.connect(bench, tmp_path / "run.h5") as live,
        ):
            live.wait(0.3)
            device.asleep = False
            while not live.measure().meters["inverter"]:
                live.wait(0.1)
    run = pvemu.open_run(tmp_path / "run.h5")
    assert not [one for one in run.events() if one.kind in ("meter", "warning", "link")]
    assert set(run.meter_samples("inverter").dc_power_2) == {1501}
    named = run.setup.channels["main"].inverter
    assert (named["model"], named["serial"], named["firmware"]) == ("Prototype", "A123", "1.3.7")
    with h5py.File(run.path) as file:
        assert file["meters/inverter"].attrs["model"] == "Sun 5000"
