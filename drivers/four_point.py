"""Sources that draw their own curve through Isc, Imp, Vmp and Voc."""

from pvemu.drivers.scpi_source import Floats, ScpiSource


class FourPointSource(ScpiSource):
    def load(self, voltage: Floats, current: Floats) -> None:
        self.send_curve(self._curve(voltage, current))

    def enter_mode(self) -> None:
        if self.dialect.curve_before_mode:
            # Some models need a curve before the mode, and others refuse one until then.
            self.errors(self._curve(*self.night()))
        super().enter_mode()
        self.try_command(
            self.dialect.set_shape,
            "the shape of its curve is unknown and its peak may not be where the model's is",
        )

    def _curve(self, voltage: Floats, current: Floats) -> str:
        (_, vmp, voc), (isc, imp, _) = (text.split(",") for text in self.lists(voltage, current))
        return self.text(self.dialect.set_curve, isc=isc, imp=imp, vmp=vmp, voc=voc)
