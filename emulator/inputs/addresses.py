"""An instrument's VISA resource, taken apart into what its front panel shows, and put together."""

import ipaddress
import re
from typing import NamedTuple

from pvemu.errors import InputError
from pvemu.inputs.bench_tables import SIMULATED, resource_name

SOCKET, VXI11, SERIAL, VISA = "socket", "vxi-11", "serial", "visa"
_FIELD = "source.resource"
_PATTERNS = {
    SOCKET: r"TCPIP0?::([^:]*)::([^:]*)::SOCKET",
    VXI11: r"TCPIP0?::([^:]*)(?:::inst0)?::INSTR()",
    SERIAL: r"ASRL(.*)::INSTR()",
}


class Address(NamedTuple):
    """`place` is the host, the serial port, or for the `link` VISA the whole resource."""

    link: str
    place: str = ""
    port: str = ""

    @classmethod
    def of(cls, resource: str) -> "Address":
        if resource_name(resource) == SIMULATED:
            return cls(SIMULATED)
        for link, pattern in _PATTERNS.items():
            if found := re.fullmatch(pattern, resource.strip(), re.IGNORECASE):
                prefix = "COM" * (link == SERIAL and found[1].isdigit())
                return cls(link, prefix + found[1], found[2])
        return cls(VISA, resource)

    def resource(self) -> str:
        """Raises `InputError` over a part that is missing or impossible."""
        place, port = self.place.strip(), self.port.strip()
        if self.link == SIMULATED:
            return SIMULATED
        if self.link == VISA:
            if not place:
                raise InputError("Type the VISA address, such as GPIB0::5::INSTR.", _FIELD)
            return place
        if self.link == SERIAL:
            if not (found := re.fullmatch(r"(?:COM ?)?([1-9]\d*)|(/\S+)", place, re.IGNORECASE)):
                raise InputError("Type the serial port, such as COM3 or /dev/ttyUSB0.", _FIELD)
            return f"ASRL{found[1] or found[2]}::INSTR"
        if self.link == VXI11:
            return f"TCPIP0::{_host(place)}::inst0::INSTR"
        host = _host(place)
        if not (port.isascii() and port.isdigit() and 0 < int(port) < 65536):
            raise InputError("The port is a whole number from 1 to 65535, such as 5025.", _FIELD)
        return f"TCPIP0::{host}::{int(port)}::SOCKET"


def _host(text: str) -> str:
    if re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", text):
        # A front panel shows 192.168.000.010, which a resolver would read as octal.
        plain = ".".join(str(int(part)) for part in text.split("."))
        try:
            return str(ipaddress.IPv4Address(plain))
        except ValueError:
            pass
    elif re.fullmatch(r"[A-Za-z0-9_.-]+", text) and not re.fullmatch(r"[\d.]+", text):
        return text
    wrong = f"“{text}” is not an IP address. " * bool(text)
    raise InputError(
        f"{wrong}Type four numbers from 0 to 255, such as 192.168.0.5, or a host name.", _FIELD
    )
