"""Which instrument the source is, and how it is reached."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit

from pvemu.drivers.makers import product_of
from pvemu.drivers.registry import driver_names
from pvemu.errors import InputError
from pvemu.gui.parts.widgets import choice, explained, label
from pvemu.gui.setup.entry import add_row, mark
from pvemu.inputs.addresses import SERIAL, SOCKET, VISA, VXI11, Address
from pvemu.inputs.bench_tables import SIMULATED

# Each kind of link: its name, and the caption and an example of its address.
_LINKS = {
    SIMULATED: ("Simulator, no hardware", "IP address", ""),
    SOCKET: ("LAN, with a port", "IP address", "such as 192.168.0.5"),
    VXI11: ("LAN, VXI-11", "IP address", "such as 192.168.0.5"),
    SERIAL: ("Serial line (COM port)", "COM port", "such as COM3 or /dev/ttyUSB0"),
    VISA: ("USB, GPIB or other VISA", "VISA address", "such as GPIB0::5::INSTR"),
}


class ConnectionForm:
    """It adds its rows to `form`, and gives `edit` each key of [source] with its new value."""

    def __init__(self, form: QFormLayout, edit: Callable[[str, str], None]) -> None:
        self._form, self._edit = form, edit
        self._written: object = None
        self.problem = ""
        self.instrument = explained(choice(), "The maker and the series of the DC source.")
        for name in sorted(driver_names(), key=lambda one: product_of(one).title.lower()):
            self.instrument.addItem(product_of(name).title, name)
        self.instrument.setMaxVisibleItems(20)
        self.link = explained(choice(), "How the source is connected to this computer.")
        for link, (title, *_) in _LINKS.items():
            self.link.addItem(title, link)
        self.place = explained(QLineEdit(), "It is shown in the instrument's own I/O menu.")
        self.port = explained(QLineEdit(), "The TCP port of the instrument's SCPI socket.")
        self.error = label(style="wrong", wrap=True)
        # Its room is kept, so that the buttons below it stay where they are.
        self.error.setFixedHeight(46)
        add_row(form, "Instrument", self.instrument)
        add_row(form, "Connection", self.link)
        add_row(form, "IP address", self.place)
        add_row(form, "Port", self.port)
        form.addRow(self.error)
        self.instrument.activated.connect(self._instrument_chosen)
        self.link.activated.connect(self._link_chosen)
        for box in (self.place, self.port):
            box.textEdited.connect(lambda _: self._write())
        self._usual_port = ""

    def show_values(self, driver: Any, resource: Any, whose: object) -> None:
        """A half-typed address stays on screen, as long as it is for the same channel."""
        if self.instrument.findData(driver) < 0 and isinstance(driver, str):
            self.instrument.addItem(driver, driver)
        self.instrument.setCurrentIndex(self.instrument.findData(driver))
        self._usual_port = str(product_of(str(driver)).port)
        if self._written != (resource, whose) and self._written != "typing":
            address, self.problem = Address.of(str(resource or "")), ""
            self.link.setCurrentIndex(self.link.findData(address.link))
            self.place.setText(address.place)
            self.port.setText(address.port)
            self._show_link()
        self._written = resource, whose

    def complain(self, text: str) -> None:
        self.error.setText(text)
        at_port = self.problem.startswith("The port")
        mark(self.place, wrong=bool(text) and not at_port)
        mark(self.port, wrong=bool(text) and at_port)

    def _instrument_chosen(self) -> None:
        follows = self.link.currentData() == SOCKET and self.port.text() == self._usual_port
        self._edit("driver", self.instrument.currentData())
        if follows:
            self.port.setText(self._usual_port)
            self._write()

    def _link_chosen(self) -> None:
        link, before = self.link.currentData(), self._caption.text()
        if _LINKS[link][1] != before or link == SIMULATED:
            self.place.clear()
        self.port.setText(self._usual_port * (link == SOCKET))
        self._show_link()
        self._write()
        self.place.setFocus()

    @property
    def _caption(self) -> Any:
        return self._form.labelForField(self.place)

    def _show_link(self) -> None:
        _, caption, example = _LINKS[link := self.link.currentData()]
        self._caption.setText(caption)
        self.place.setPlaceholderText(example)
        self.place.setEnabled(link != SIMULATED)
        self.port.setEnabled(link == SOCKET)

    def _write(self) -> None:
        """An unfinished address makes the bench invalid, so that the one before is never used."""
        address = Address(self.link.currentData(), self.place.text(), self.port.text())
        try:
            resource, self.problem = address.resource(), ""
        except InputError as error:
            resource, self.problem = "", str(error)
        self._written = "typing"
        self._edit("resource", resource)
