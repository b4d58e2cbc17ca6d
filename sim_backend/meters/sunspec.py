"""The simulated inverter's SunSpec registers, and a Modbus TCP server that only reads them."""

import math
import socket
import struct
from collections.abc import Callable, Sequence
from contextlib import suppress

from pvemu.sim_backend.instrument import MARK
from pvemu.sim_backend.meters.probe import ac_values, dc_values, flow_of
from pvemu.sim_backend.power_stage import Output
from pvemu.sim_backend.servers import Listener

_BASE = 40000
_READ_HOLDING, _MOST_REGISTERS = 3, 125
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS = 1, 2
_STARTING, _TRACKING, _THROTTLED, _STANDBY = 3, 4, 5, 8
# "Not implemented", in an unsigned and in a signed register.
_NO_UNSIGNED, _NO_SIGNED = 0xFFFF, 0x8000
_REQUEST = struct.Struct(">HHHB")


class SunSpecInverter:
    """Models 1, 101 and 160, with a tracker on each output.

    It answers before the sources are switched on. After that it is silent while no input has
    enough voltage, as at night.
    """

    def __init__(self, serial: str, outputs: Sequence[Output]) -> None:
        self._outputs, self._last = outputs, b""
        texts = (("PVEMU", 32), ("INVERTER", 32), ("", 16), (MARK, 16), (serial, 32))
        common = b"".join(text.encode().ljust(size, b"\0") for text, size in texts)
        self._head = b"SunS" + struct.pack(">HH", 1, 66) + common + struct.pack(">HH", 1, 0x8000)

    def registers(self) -> bytes | None:
        """All of them from the base address on, or None while it is silent."""
        outputs = self._outputs
        if any(one.has("meter-silent") for one in outputs):
            return None
        if self._last and any(one.has("meter-frozen") for one in outputs):
            return self._last
        dark = all(one.inverter.voltage < one.inverter.settings.stop_voltage for one in outputs)
        if dark and any(one.programmed_on for one in outputs):
            return None
        flows = [flow_of(one) for one in outputs]
        ac, dc = ac_values(flows), dc_values(flows)
        inverter = [101, 50, *[_NO_UNSIGNED] * 50]
        # The places of the signed points, of the scale factors, and of the empty accumulator.
        inverter[14:38] = [_NO_SIGNED] * 24
        inverter[24:26] = [0, 0]
        for place, scale_place, value in (
            (2, 6, ac["current"]),
            (10, 13, ac["voltage"]),
            (14, 15, ac["power"]),
            (16, 17, ac["frequency"]),
            (18, 19, ac["apparent_power"]),
            (20, 21, ac["reactive_power"]),
            (22, 23, 100 * ac["power_factor"]),
            (27, 28, dc["current"]),
            (29, 30, dc["voltage"]),
            (31, 32, dc["power"]),
        ):
            if not math.isnan(value):
                (inverter[place],), inverter[scale_place] = _scaled([value])
        states = [_state(one) for one in outputs]
        inverter[38] = next(k for k in (_THROTTLED, _TRACKING, _STARTING, _STANDBY) if k in states)
        columns = [
            _scaled([getattr(one, key) for one in flows]) for key in ("current", "voltage", "power")
        ]
        scales = [scale for _, scale in columns]
        trackers = [160, 8 + 20 * len(flows), *scales, _NO_SIGNED, 0, 0, len(flows), _NO_UNSIGNED]
        for place, state in enumerate(states):
            trackers += [place + 1, *[0] * 8, *(values[place] for values, _ in columns), 0, 0]
            trackers += [_NO_UNSIGNED, _NO_UNSIGNED, _NO_SIGNED, state, 0, 0]
        words = [word & 0xFFFF for word in (*inverter, *trackers, 0xFFFF, 0)]
        self._last = self._head + struct.pack(f">{len(words)}H", *words)
        return self._last


def _scaled(values: Sequence[float]) -> tuple[list[int], int]:
    """Four digits of the largest value, and the power of ten that they all share."""
    scale = max(math.floor(math.log10(max(*values, 1e-9))) - 3, -2)
    return [round(max(value, 0.0) / 10**scale) for value in values], scale


def _state(output: Output) -> int:
    inverter = output.inverter
    if inverter.running:
        return _THROTTLED if inverter.limiting else _TRACKING
    return _STARTING if inverter.voltage >= inverter.settings.start_voltage else _STANDBY


class ModbusServer(Listener):
    """Where `registers` gives None it hangs up, which costs no time-out."""

    def __init__(self, registers: Callable[[], bytes | None], port: int) -> None:
        self._registers = registers
        super().__init__(port)
        self.resource = f"127.0.0.1:{self.port}"

    def _talk(self, client: socket.socket) -> None:
        with suppress(OSError, struct.error), client, client.makefile("rb") as stream:
            while True:
                number, protocol, length, unit = _REQUEST.unpack(stream.read(_REQUEST.size))
                request, registers = stream.read(max(length - 1, 0)), self._registers()
                if registers is None or not request:
                    break
                reply = _answer(request, registers)
                client.sendall(_REQUEST.pack(number, protocol, len(reply) + 1, unit) + reply)
        self.clients.discard(client)


def _answer(request: bytes, registers: bytes) -> bytes:
    if request[0] != _READ_HOLDING:
        return bytes([request[0] | 0x80, _ILLEGAL_FUNCTION])
    address, count = struct.unpack(">HH", request[1:])
    first = address - _BASE
    if first < 0 or not 0 < count <= _MOST_REGISTERS or 2 * (first + count) > len(registers):
        return bytes([_READ_HOLDING | 0x80, _ILLEGAL_ADDRESS])
    return bytes([_READ_HOLDING, 2 * count]) + registers[2 * first : 2 * (first + count)]
