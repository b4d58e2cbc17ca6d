"""What must be the same, and what may differ, when a campaign is resumed."""

from pathlib import Path

import pytest
from benches import SHEET, steady, write_bench
from unattended.test_campaign import python, write
from watchers import SEQUENCE

import pvemu

WAITS_FOR_GO = python("import os; raise SystemExit(not os.path.exists('go'))")
TRACKER = """
class Mine:
    def __init__(self, settings):
        pass

    def update(self, time, voltage, current):
        return 380.0
"""


def test_a_step_with_times_in_whole_numbers_is_resumed(lab, tmp_path):
    lab.bench("trip@20")
    step = {"test": "en50530-static", "rows": "15-16", "settle": 10, "max_hold": 20}
    file = write(tmp_path, step)
    with pytest.raises(pvemu.RunError):
        pvemu.campaign(file, tmp_path / "out", fast=True)
    result = pvemu.campaign(file, tmp_path / "out", resume=True, clear_trips=True)
    assert result.status == "completed"


def test_a_finished_step_keeps_its_result_only_with_the_same_inputs(cli, tmp_path):
    model = tmp_path / "model.toml"
    model.write_bytes((Path(__file__).parents[1] / "released/format-2/model.toml").read_bytes())
    (tracker := tmp_path / "mine.py").write_text(TRACKER)
    module = dict.fromkeys(SHEET) | {"file": model.name}
    bench = write_bench(tmp_path, module=module, simulator={"tracker": "mine:Mine"})
    (sequence := tmp_path / "two.toml").write_text(SEQUENCE)
    profile = steady(tmp_path, 3)
    steps = {"test": "two.toml", "min_efficiency": 50}, {"profile": "d*.csv"}, WAITS_FOR_GO
    arguments = "campaign", write(tmp_path, *steps), "-o", tmp_path / "out", "--fast"
    assert cli(*arguments).status == 1
    (tmp_path / "go").touch()

    for path, old, new in [
        (sequence, "hold = 4", "hold = 40"),
        (sequence, 'name = "low"', 'name = "low"\ngroup = "Other"'),
        (tracker, "380.0", "300.0"),
        (profile, "800", "700"),
        (model, "\n", "\n\n"),
        (bench, "modules_per_string = 12", "modules_per_string = 11"),
        (bench, "v_mpp_min = 175.0", "v_mpp_min = 150.0"),
        (bench, "[source]", "[source]\ncurrent_accuracy_pct = 2.0"),
    ]:
        text = path.read_text()
        path.write_text(text.replace(old, new))
        done = cli(*arguments, "--resume")
        assert done.status == 2 and f"{path.name} has changed" in " ".join(done.err.split())
        path.write_text(text)

    bench.write_text(f"# A remark changes no result.\n{bench.read_text()}".replace("5000", "4900"))
    assert cli(*arguments, "--resume").status == 0
