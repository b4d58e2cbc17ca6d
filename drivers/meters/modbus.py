"""Holding registers over Modbus TCP or RTU. Nothing here can write to a device."""

import logging
import re
import sys
from contextlib import suppress
from typing import Any

from pvemu.drivers.contract import LinkError, LinkSettings

_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?|(/.+|COM\d+)", re.IGNORECASE)
_NETWORK = re.compile(
    r"TCPIP\d*::([\w.-]+)::(\d+)::SOCKET|([\w.-]+)(?::(\d+))?", re.IGNORECASE | re.ASCII
)
_ILLEGAL_REQUEST = re.compile(r"Modbus exception [123]\b")
_log = logging.getLogger(__name__)


class NoSuchRegistersError(LinkError):
    """The device answered that it does not have these registers."""


class Registers:
    """One device. Raises `ValueError` over a resource that is no address or serial port."""

    def __init__(self, link: LinkSettings, unit_id: int) -> None:
        self._link, self._unit_id = link, unit_id
        self._client: Any = None
        self._port: str | None = None
        if match := _SERIAL.fullmatch(link.resource):
            self._port = port = match[1] or match[2]
            if port.isdigit():
                self._port = (
                    f"COM{port}" if sys.platform == "win32" else f"/dev/ttyS{int(port) - 1}"
                )
        elif (match := _NETWORK.fullmatch(link.resource)) and (
            0 < (number := int(match[2] or match[4] or 502)) < 65536
        ):
            self._address = match[1] or match[3], number
        else:
            raise ValueError(
                f'resource = {link.resource!r} is neither an address such as "192.168.0.20:502" '
                'nor a serial port such as "COM3" or "/dev/ttyUSB0".'
            )

    def open(self) -> None:
        from sunspec2.modbus.modbus import ModbusClientRTU, ModbusClientTCP

        link = self._link
        self.close()
        try:
            if self._port is None:
                self._client = ModbusClientTCP(self._unit_id, *self._address, link.timeout)
                self._client.connect()
            else:
                self._client = ModbusClientRTU(
                    self._port, link.baud_rate or 9600, None, link.timeout
                )
                self._client.serial.apply_settings(
                    {
                        "parity": (link.parity or "none")[0].upper(),
                        "stopbits": link.stop_bits or 1,
                        "write_timeout": link.timeout,
                    }
                )
        # pysunspec2 lets the errors of sockets and serial ports through beside its own.
        except Exception as error:
            raise self._lost(error) from None
        self._client.trace_func = lambda frame: _log.debug("%s %s", link.resource, frame)

    def read(self, address: int, count: int) -> bytes:
        """Raises `LinkError`. The link is then closed, unless the device lacks the registers."""
        unit = () if self._port is None else (self._unit_id,)
        try:
            data: bytes = self._client.read(*unit, address, count) or b""
        except Exception as error:
            if _ILLEGAL_REQUEST.match(str(error)):
                text = f"{self._link.resource} has no {count} registers at {address}."
                raise NoSuchRegistersError(text) from None
            raise self._lost(error) from None
        if len(data) != 2 * count:
            raise self._lost(f"{len(data)} bytes came in place of {2 * count}")
        return data

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with suppress(Exception):
                client.close()

    def _lost(self, cause: object) -> LinkError:
        self.close()
        text = " ".join(str(cause).split()).rstrip(".")[:200]
        return LinkError(f"{self._link.resource}, unit {self._unit_id}: {text}.")
