"""Every status bit is a trip, unless the instrument's manual says that it is harmless."""

import pytest
from benches import write_bench

from pvemu.drivers.registry import check_settings
from pvemu.inputs.bench import load_bench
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
    ("keysight-mp4300", "status", {1024}),
    ("keysight-n5700", "status", {1024}),
    ("chroma-62000h", "status", set()),
    ("delta-sm15k", "status", {1, 2, 4, 8, 16, 32, 8192}),
    ("delta-sm15k", "second_status", set()),
    ("ea-psi", "status", {2048}),
    ("itech", "second_status", set()),
    ("rigol-dp800", "_ovp_tripped", set()),
    ("rigol-dp800", "_ocp_tripped", set()),
    ("terrasas", "status", set()),
    ("magna-power", "status", set()),
]


@pytest.mark.parametrize(("name", "method", "harmless"), REGISTERS)
def test_a_bit_is_a_trip_unless_it_is_known_to_be_harmless(connect, name, method, harmless):
    bit = 0
    source = connect(name, changes={method: lambda *_: str(bit)}).source
    assert not source.read().trips
    for bit in (1 << n for n in range(16)):
        assert len(source.read().trips) == (bit not in harmless), bit


def test_a_trip_has_the_manuals_name_or_else_its_number(connect):
    source = connect("keysight-rp7900", changes={"status": lambda *_: str(4096 + 8192)}).source
    assert source.read().trips == ("excessive dynamic protection", "status bit 8192")


def test_a_bench_can_name_a_bit_or_declare_it_harmless(connect, tmp_path):
    options = {"harmless_bits": 8, "trips": {"32": "fuse"}}
    (channel,) = load_bench(write_bench(tmp_path, source={"options": options})).channels.values()
    assert check_settings(channel.source_settings()).dialect.trips[32] == "fuse"
    source = connect("keysight-e4360", changes={"status": lambda *_: "41"}, **options).source
    assert source.read().trips == ("over-voltage", "fuse")


def test_a_model_without_the_second_register_is_read_and_the_user_is_told(connect):
    def refuse(*_):
        raise ScpiError(-113)

    source = connect("keysight-pv8900", changes={"second_status": refuse}).source
    assert not source.read().trips and not source.errors()
    assert any("STAT:QUES2:COND?" in one for one in source.caveats)
