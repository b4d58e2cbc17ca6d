"""A plain supply stays within its power limit, whichever of its commands it refuses."""

import itertools
from contextlib import suppress

import pytest

from pvemu.drivers import CurveRejectedError, Protection
from pvemu.sim_backend.dialects.supplies import PlainSupply
from pvemu.sim_backend.scpi import ScpiError

from .test_manuals import curve


@pytest.mark.parametrize("refused", range(2, 16))
def test_no_refused_command_leaves_a_supply_set_above_its_power_limit(connect, refused):
    count = itertools.count(1)

    def set_level(supply, which, text):
        if next(count) == refused:
            raise ScpiError(-221)
        PlainSupply._set_level(supply, which, text)

    bench = connect("scpi-supply", "CURR 30", changes={"_set_level": set_level})
    bench.source.limit_power(1000)
    bench.source.prepare(Protection(600, 15))
    for volts, amperes in [(500, 2), (100, 10), (500, 2), (300, 4), (120, 10), (450, 2.7)]:
        with suppress(CurveRejectedError):
            bench.source.load(*curve(volts, amperes))
        bench.source.upkeep()
    bench.link.query("*OPC?")
    assert 950 < max(entry["v_oc"] * entry["i_sc"] for entry in bench.record("curve")) <= 1000
