"""A driver on its simulator, with three curves to play and a clock that the test moves."""

import json
from pathlib import Path

from pvemu.drivers import Link, Protection, SourceSettings, open_source
from pvemu.drivers.registry import check_settings
from pvemu.model.standard import StandardGenerator
from pvemu.programmes.conform import conform

NIGHT, DIM, BRIGHT = range(3)
WATCHDOG = 8.0


class TrialBench:
    """The source is prepared and its watchdog armed. Its output is off."""

    def __init__(self, link: Link, settings: SourceSettings, record: Path) -> None:
        self.link, self.settings, self._record = link, settings, record
        self.dialect = check_settings(settings).dialect
        self.source = open_source(link, settings)
        rated = self.source.ratings
        power = 0.4 * min(rated.power, rated.voltage * rated.current)
        generator = StandardGenerator("crystalline", power, 0.65 * rated.voltage)
        points = min(128, self.source.rules.max_points)
        self.curves = conform(generator.tables([0, 500, 1000], 25, points), self.source.rules)
        # The simulator's clock in seconds. It moves at the next exchange.
        self.now = float(link.query("SIM:CLOCK?"))
        link.sent_at = lambda: self.now
        self.asked = Protection(0.9 * rated.voltage, 0.9 * rated.current)
        self.levels = self.prepare()

    def prepare(self) -> Protection:
        levels = self.source.prepare(self.asked)
        if self.source.has_watchdog:
            self.source.set_watchdog(WATCHDOG)
        return levels

    def load(self, which: int) -> None:
        self.source.load(*self.curves.points(which))

    def switch_on(self) -> None:
        """Play the bright curve until the inverter has found its peak."""
        self.load(BRIGHT)
        self.source.output_on()
        self.wait(7)

    def wait(self, seconds: float) -> None:
        period = self.source.upkeep_period or 1.0
        for _ in range(round(seconds / period)):
            self.now += period
            if self.source.upkeep_period:
                self.source.upkeep()
            else:
                self.source.read()

    def share(self, which: int) -> float:
        """The power drawn, over the model's peak for this curve."""
        reading = self.source.read()
        return reading.voltage * reading.current / self.curves.model.key_points().p_mp[which]

    def switchings(self) -> list[bool]:
        """Whether the output delivered after each switching or trip, by the simulator's record."""
        entries = map(json.loads, self._record.read_text(encoding="utf-8").split("\n")[:-1])
        return [one["delivering"] for one in entries if one["event"] in ("switch", "trip")]

    def addressed(self, *commands: str) -> str:
        """Commands of the dialect as plain text, for this output."""
        lines = (one for one in (self.dialect.select, *commands) if one)
        return "\n".join(lines).format(output=self.settings.output)
