import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import pvemu
from pvemu.analysis.report.plots import thin
from pvemu.workflows import demo

HOSTILE = "<script>alert(1)</script> $x^$ =1+1"
BENCH = f"""
[module]
library = "Suniva_OPT270_60_4_100"
name = "module {HOSTILE}"
[array]
modules_per_string = 12
[source]
driver = "keysight-pv8900"
resource = "sim"
[inverter]
model = "inverter {HOSTILE}"
serial = "SN-4711"
firmware = "2.0.1"
[channels.east.inverter]
p_dc_rated = 2000.0
[channels.west.source]
current_scale = 0.5
"""


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.fixture(scope="module")
def two_channels(tmp_path_factory):
    """Two minutes at 1000 W/m² and 25 °C, where the string's nameplate gives 374.4 V and 8.68 A."""
    folder = tmp_path_factory.mktemp("two")
    (folder / "bench.toml").write_text(BENCH, encoding="utf-8")
    columns = {
        "irradiance": 1000,
        "cell_temperature": 25,
        "U": 374.4,
        f"I {HOSTILE}": 8.68,
        "I2": 8.68,
    }
    pd.DataFrame(columns, range(0, 121, 5)).to_csv(folder / "log.csv", index_label="time")
    files = (folder / name for name in ("bench.toml", "log.csv", "run.h5"))
    return pvemu.run(*files, fast=True, meta={"note": f"note {HOSTILE}"}), folder / "log.csv"


def test_the_demos_report_stands_alone_and_shows_its_figures(played):
    page = Page(played.report)
    pictures = [one for one in page.links if not one.startswith("#")]
    assert len(pictures) == 5
    for picture in pictures:
        svg = base64.b64decode(picture.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")
    for fact in (f"{played.comparison.dc_power.nrmse_pct:.2f} %", "Suniva", "PV8921A", "simulated"):
        assert fact in page.text


def test_channels_are_compared_each_with_its_own_columns_and_at_full_size(two_channels, tmp_path):
    run, log = two_channels
    with pytest.raises(pvemu.InputError, match=r"--column east\.dc_voltage=NAME"):
        pvemu.compare(run, log)
    columns = {"dc_voltage": "U", "east.dc_current": f"I {HOSTILE}", "west.dc_current": "I2"}
    result = pvemu.compare(run, log, columns=columns, start=60, report=tmp_path / "report.html")
    east, west = result.summary()["channels"].values()
    assert west["energy_error_pct"] == pytest.approx(0, abs=0.3)
    assert east["energy_error_pct"] == pytest.approx(100 * (2000 / 3249.8 - 1), abs=0.5)
    assert result.energy_error_pct == pytest.approx(east["energy_error_pct"] / 2, abs=0.3)
    bench = east["waterfall_wh"]["bench"]
    assert bench["clipping"] / bench["available"] == pytest.approx(1 - 2000 / 3249.8, abs=0.005)
    page = Page(tmp_path / "report.html")
    assert f"I {HOSTILE}" in page.text and "script" not in page.tags


def test_a_runs_report_names_the_device_and_keeps_users_text_as_text(
    two_channels, command, tmp_path
):
    run, report = two_channels[0], tmp_path / "report.html"
    assert command("report", run.path, "-o", report)[0] == 0
    page = Page(report)
    assert "script" not in page.tags
    for fact in ("module", "inverter", "note"):
        assert f"\n{fact} {HOSTILE}\n" in page.text
    energy = f"{run.samples().eval('dc_power * interval').sum() / 3600:.1f} Wh"
    for fact in ("SN-4711", "2.0.1", "Channel east", "Channel west", "Output off", energy):
        assert fact in page.text
    assert command("report", run.path, "-o", report)[0] == 2
    assert command("report", run.path, "-o", run.path, "--force")[0] == 2


def test_a_manual_run_is_reported_beside_another_but_not_compared(two_channels, tmp_path):
    with pvemu.connect(demo.BENCH, output=tmp_path / "hand.h5", fast=True) as bench:
        bench.set_conditions(irradiance=800, cell_temperature=45)
        bench.output_on()
        bench.wait_settled(timeout=60)
        bench.mark("settled at last")
    text = Page(pvemu.report([tmp_path / "hand.h5", two_channels[0]], tmp_path / "both.html")).text
    assert "settled at last" in text
    assert re.search(r"1\. hand\.h5\s+completed.*2\. run\.h5\s+completed", text, re.DOTALL)
    with pytest.raises(pvemu.InputError, match="no weather file"):
        pvemu.compare(tmp_path / "hand.h5", demo.LOG)


def test_a_thinned_trace_keeps_its_spikes_and_breaks():
    y = np.zeros(100_000)
    y[[123, 45_678, 70_000]] = 9, -9, np.nan
    x, thinned = thin(np.arange(len(y)), y)
    assert len(x) < 4000 and {123, 45_678, 70_000} <= set(x.tolist())
    assert np.nanmax(thinned) == 9
