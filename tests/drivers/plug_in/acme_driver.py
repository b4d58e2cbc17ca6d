"""A driver that uses nothing newer than pvemu 1.0.0."""

from pvemu.drivers import CurveRules, Dialect, Driver, Ratings, ScpiSource

ACME = Dialect(
    name="acme",
    identity="ACME",
    models={"PV600": Ratings(voltage=600, current=20, power=6000)},
    rules=CurveRules("table", max_points=77),
    set_mode="MODE TABL",
    mode_query="MODE?",
    mode_reply="TABL",
    set_ovp="VOLT:PROT {value}",
    ovp_query="VOLT:PROT?",
    status_query="STAT:QUES:COND?",
    trips={1: "over-voltage"},
)


class Acme(ScpiSource):
    def load(self, voltage, current):
        volts, amperes = self.lists(voltage, current)
        self.send_curve(f"TABL:VOLT {volts}\nTABL:CURR {amperes}")
        self.send_curve("TABL:ACT")


DRIVER = Driver(ACME, Acme)
