"""Every status bit is a trip, unless the instrument's manual says that it is harmless."""

import pytest

from pvemu.drivers import LinkSettings, SourceSettings, open_source
from pvemu.drivers.registry import new_link
from pvemu.sim_backend import Simulator
from pvemu.sim_backend.dialects import DIALECTS
from pvemu.sim_backend.scpi import ScpiError

# The driver, the simulator's method that gives the register, and the manual's harmless bits.
REGISTERS = [
    ("keysight-rp7900", "status", {128, 256, 1024}),
    ("keysight-rp7900", "second_status", {2, 4, 1024, 2048}),
    ("keysight-pv8900", "status", {128, 256, 1024}),
    ("keysight-pv8900", "second_status", {2, 4, 1024, 2048}),
    ("keysight-n8900apv", "status", {128, 256, 1024}),
    ("keysight-e4360", "status", {1024}),
    ("keysight-e4350", "status", {1024}),
    ("keysight-n5700", "status", {1024}),
    ("chroma-62000h", "status", set()),
]


@pytest.fixture
def source_with(monkeypatch):
    with Simulator() as simulator:
        links = []

        def make(name, method, reply, **options):
            changed = type("Changed", (DIALECTS[name],), {method: lambda *_: reply()})
            monkeypatch.setitem(DIALECTS.ours, name, changed)
            settings = SourceSettings(name, options=options)
            links.append(new_link(LinkSettings(simulator.add_source(name)), settings))
            return open_source(links[-1], settings)

        yield make
        for link in links:
            link.close()


@pytest.mark.parametrize(("name", "method", "harmless"), REGISTERS)
def test_a_bit_is_a_trip_unless_it_is_known_to_be_harmless(source_with, name, method, harmless):
    bit = 0
    source = source_with(name, method, lambda: str(bit))
    assert not source.read().trips
    for bit in (1 << n for n in range(16)):
        assert len(source.read().trips) == (bit not in harmless), bit


def test_a_trip_has_the_manuals_name_or_else_its_number(source_with):
    source = source_with("keysight-rp7900", "status", lambda: str(4096 + 8192))
    assert source.read().trips == ("excessive dynamic protection", "status bit 8192")


def test_the_bench_can_declare_a_bit_harmless(source_with):
    source = source_with("keysight-e4360", "status", lambda: "8", harmless_bits=1024 + 8)
    assert not source.read().trips


def test_a_model_without_the_second_register_is_read_and_the_user_is_told(source_with):
    def refuse():
        raise ScpiError(-113)

    source = source_with("keysight-pv8900", "second_status", refuse)
    assert not source.read().trips and not source.errors()
    assert any("STAT:QUES2:COND?" in one for one in source.caveats)
