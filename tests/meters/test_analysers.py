"""The analysers' drivers against scripted replies, and mistakes in their bench tables."""

import math
from contextlib import ExitStack

import pytest
from benches import QUICK, serving, write_bench

import pvemu
from pvemu.drivers import LinkSettings, MeterDriver, MeterSettings, SourceError, new_meter
from pvemu.drivers.meters import registry
from pvemu.sim_backend.meters import find_analyser


@pytest.fixture
def scripted():
    """A meter on an instrument that gives `answer(message)`, and the messages that it heard."""
    with ExitStack() as stack:

        def make(answer, driver="scpi", queries=None, setup=(), timeout=20.0, **options):
            heard = []

            def talk(client):
                for line in client.makefile("rb"):
                    heard.append(message := line.decode().strip())
                    reply = "ACME,X,1,1.0" if message == "*IDN?" else answer(message)
                    client.sendall(b"" if reply is None else f"{reply}\r\n".encode())

            link = LinkSettings(stack.enter_context(serving(talk)), timeout)
            settings = MeterSettings(driver, queries or {}, setup, options, ("main",))
            meter = new_meter(link, settings)
            stack.callback(meter.close)
            return meter, heard

        yield make


def healthy(replies):
    return ({"*ESR?": "0", ":STAT:ERR?": '0,"No error"', "SYST:ERR?": '0,"No error"'} | replies).get


ITEMS = [f":NUM:NORM:ITEM{k} {one}" for k, one in enumerate(["P,2", "P,1", "UDC,1", "IDC,1"], 1)]
TEKTRONIX = [":INST:NSEL 1", ":SEL:WAT", ":SEL:VDC", ":SEL:ADC", ":INST:NSEL 2", ":SEL:WAT"]


@pytest.mark.parametrize(
    ("driver", "setup", "query", "reply"),
    [
        (
            "yokogawa-wt",
            [":NUM:FORM ASC", ":NUM:NORM:NUM 4", *ITEMS],
            ":NUM:NORM:VAL?",
            "2.9000E+03,3.0000E+03,375.00E+00,8.0000E+00",
        ),
        (
            "hioki-pw",
            [":HEAD OFF"],
            ":MEAS? P2,P1,Udc1,Idc1",
            "P2 2.9E+03;P1 3.0E+03;Udc1 375.0E+00;Idc1 8.0E+00",
        ),
        ("zes-lmg", ["*zlang short", "FRMT ASCii"], "INIM;P2?;P1?;UDC1?;IDC1?", "2900;3000;375;8"),
        ("tektronix-pa", [":SEL:CLR", *TEKTRONIX], ":FRD?", "3.0e+03,3.75e+02,8.0e+00,2.9e+03"),
        ("chroma-66200", [], "CHAN 1;MEAS? W,VDC,IDC;CHAN 2;FETC? W", "3000,375,8;2900"),
    ],
)
def test_one_query_reads_both_sides(scripted, driver, setup, query, reply):
    meter, heard = scripted(healthy({query: reply}), driver, dc_element=1, ac_element=2)
    meter.open()
    assert [one for one in heard if "?" not in one and one != "*CLS"] == setup
    heard.clear()
    assert meter.read() == {"ac_power": 2900, "dc_power": 3000, "dc_voltage": 375, "dc_current": 8}
    assert heard == [query]
    assert "not been tried on hardware" in meter.caveats[0] and len(meter.caveats) == 1


def test_phases_are_summed_and_any_item_or_query_is_logged(scripted):
    replies = {":MEAS? P2,P3,P4,FREQ2,Uthd2": "900,1000,1100,49.9,1.5", "TEMP?": "31"}
    queries = {"thd": "Uthd2", "heat": "TEMP?"}
    meter, _ = scripted(
        healthy(replies), "hioki-pw", queries, ac_element=[2, 3, 4], log=["frequency"]
    )
    meter.open()
    assert meter.read() == {"ac_power": 3000, "frequency": 49.9, "thd": 1.5, "heat": 31}


def test_more_quantities_keep_the_assumed_wiring_also_in_the_run():
    """The worker makes the meter anew, from the items that the pre-flight found."""
    link, options = LinkSettings("sim"), {"log": ["frequency"]}
    first = new_meter(link, MeterSettings("yokogawa-wt", {"thd": "ITHD,2"}, options=options))
    assert [first.queries[key] for key in ("ac_power", "frequency")] == ["P,2", "FU,2"]
    again = new_meter(link, MeterSettings("yokogawa-wt", first.queries, options=options))
    assert again.queries == first.queries


def test_wiring_that_is_not_given_is_assumed_aloud(scripted):
    meter, _ = scripted(healthy({}), "zes-lmg")
    meter.open()
    assert "DC input is on element 1 and the AC side is on element 2" in meter.caveats[-1]


@pytest.mark.parametrize(
    "code",
    [
        "+999.99E+9",
        "-999.99E+9",
        "+888.88E+9",
        "+777.77E+9",
        "7777.77E+9",
        "+9999.9E+99",
        "INF",
        "-INF",
        "NAN",
        "9.9E37",
        "P +999.99E+9",
    ],
)
def test_a_code_for_over_range_or_no_data_is_missing_and_spoils_nothing_else(scripted, code):
    replies = {":MEAS? P,U": f"{code};+230.00E+0", "P?": code}
    preset, _ = scripted(healthy(replies), "hioki-pw3335", ac_element=1, log=["ac_voltage"])
    plain, _ = scripted(healthy(replies), queries={"ac_power": "P?"})
    for meter in (preset, plain):
        meter.open()
        assert math.isnan(meter.read()["ac_power"])
    assert preset.read()["ac_voltage"] == 230


def test_a_reply_that_lacks_an_item_is_never_shifted_into_other_columns(scripted):
    meter, _ = scripted(healthy({"INIM;P2?;P1?;UDC1?;IDC1?": "3000;375;8"}), "zes-lmg")
    meter.open()
    with pytest.raises(SourceError, match="3 values in place of 4"):
        meter.read()


@pytest.mark.parametrize(
    ("query", "fine", "bad"),
    [("SYST:ERR?", '+0,"No error"', '-113,"Undefined header"'), ("*ESR?", "128", "*ESR 32")],
)
def test_a_refused_setup_command_is_named_whichever_error_query_is_known(
    scripted, query, fine, bad
):
    def answer(message):
        return (bad if "AVER 999" in heard else fine) if message == query else None

    setup = ["RATE 1", "AVER 999", "RANG 5"]
    meter, heard = scripted(answer, queries={"ac_power": "P?"}, setup=setup, **QUICK)
    with pytest.raises(SourceError, match="refused the set-up command 'AVER 999'"):
        meter.open()
    assert "RANG 5" not in heard


def test_an_analyser_with_no_error_query_is_still_read_with_a_warning(scripted):
    meter, heard = scripted({"P?": "5"}.get, queries={"ac_power": "P?"}, setup=["X 1"], **QUICK)
    meter.open()
    assert meter.read() == {"ac_power": 5} and "X 1" in heard
    assert "cannot check" in meter.caveats[0]


YOKOGAWA, SUNSPEC = {"driver": "yokogawa-wt"}, {"driver": "sunspec"}


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "give a driver, or at least one query"),
        ({"driver": "yokogawa"}, "Did you mean yokogawa-wt"),
        ({"ac_power": "P?", "ac_element": 1}, "ac_element needs a driver"),
        (YOKOGAWA | {"ac_element": 9}, "from 1 to 7, or one of SIGMA"),
        (YOKOGAWA | {"ac_element": 1, "dc_element": 1}, "element 1 is given twice"),
        (YOKOGAWA | {"dc_element": {"north": 1}}, "north, which is not a channel"),
        (YOKOGAWA | {"dc_element": 1, "log": ["frequency"]}, "give ac_element"),
        (YOKOGAWA | {"log": ["thd"]}, "under quantities"),
        (YOKOGAWA | {"log": "frequency"}, "must be a list"),
        (YOKOGAWA | {"ac_power": "P,1;*RST"}, "not an item"),
        (YOKOGAWA | {"quantities": {"time": "TIME"}}, "cannot name a quantity"),
        (YOKOGAWA | {"quantities": {"a/b": "S,1"}}, "cannot name a quantity"),
        (YOKOGAWA | {"units": {"ac_power": "kW"}}, "ac_power cannot be in 'kW'"),
        (YOKOGAWA | {"unit_id": 1}, "has no setting unit_id"),
        (SUNSPEC | {"setup": ["WRITE"]}, "only reads"),
        (SUNSPEC | {"unit_id": 300}, "from 0 to 255"),
        (SUNSPEC | {"quantities": {"heat": "TmpCap"}}, "not a SunSpec point"),
        (SUNSPEC | {"resource": "GPIB0::5::INSTR"}, "neither an address"),
    ],
)
def test_a_mistake_in_a_meters_table_gets_one_message(tmp_path, table, words):
    with pytest.raises(pvemu.InputError, match=f"meters.grid.*{words}"):
        pvemu.load_bench(write_bench(tmp_path, meters={"grid": {"resource": "sim"} | table}))


def test_an_installed_package_adds_a_meter(tmp_path, monkeypatch):
    class Pyranometer:
        def __init__(self, link, settings):
            self.queries = {"irradiance": settings.options["input"]}

    (info := tmp_path / "acme-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        f"[pvemu.meters]\nacme = {registry.__name__}:ACME\n"
        "[pvemu.meter_simulators]\nacme = pvemu.sim_backend.meters.brands:Zes\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "ACME", MeterDriver(Pyranometer), raising=False)
    table = {"driver": "acme", "resource": "COM1", "options": {"input": "A"}}
    bench = pvemu.load_bench(write_bench(tmp_path, meters={"sun": table}))
    assert bench.meters["sun"].logged() == {"irradiance": "A"}
    assert "acme" in registry.meter_names()
    assert find_analyser("acme").name == "LMG670"
