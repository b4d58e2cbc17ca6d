"""Sources that draw their own curve through Isc, Imp, Vmp and Voc."""

from pvemu.drivers.scpi_source import Floats, ScpiSource


class FourPointSource(ScpiSource):
    def load(self, voltage: Floats, current: Floats) -> None:
        self.send_curve(self.curve_text(voltage, current))
        if self.dialect.apply_curve:
            self.send_curve(self.text(self.dialect.apply_curve))

    def enter_mode(self) -> None:
        if self.dialect.curve_before_mode:
            # Some models need a curve before the mode, and others refuse one until then.
            self.errors(self.curve_text(*self.night()))
        super().enter_mode()
        self.try_command(
            self.dialect.set_shape,
            "the shape of its curve is unknown and its peak may not be where the model's is",
        )

    def four_values(self, voltage: Floats, current: Floats) -> dict[str, str]:
        (_, vmp, voc), (isc, imp, _) = (text.split(",") for text in self.lists(voltage, current))
        return {"isc": isc, "imp": imp, "vmp": vmp, "voc": voc}

    def curve_text(self, voltage: Floats, current: Floats) -> str:
        return self.text(self.dialect.set_curve, **self.four_values(voltage, current))
