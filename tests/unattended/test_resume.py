import json
import shutil
from pathlib import Path

import pytest
from benches import steady

import pvemu

RELEASED = Path(__file__).parents[1] / "released"


def test_a_run_stops_on_a_dropout_and_goes_on_from_its_file_alone(lab, cli, tmp_path):
    (inputs := tmp_path / "inputs").mkdir()
    bench = lab.bench("dropout@8+60", "dropout@100+5")
    resource = lab.resource
    bench = Path(shutil.move(bench, inputs))
    bench.write_text(bench.read_text().replace(resource, "sim"))
    options = "--fast", "--resource", resource, "--set", "inverter.firmware=1.10"
    done = cli(
        "run", bench, steady(inputs, 120), "-o", lab.output, "--stop-on", "dropout", *options
    )
    first = pvemu.open_run(lab.output)
    assert (done.status, first.status, first.output, lab.live()) == (1, "failed", "off", [])
    assert "dropped out" in done.err and 8 < first.duration < 12

    shutil.rmtree(inputs)
    again = cli("resume", lab.output, "--json")
    assert again.status == 1 and "--stop-on dropout" in again.err and again.json()["dropouts"] == 2
    assert lab.switchings() == [True, False] * 2
    assert pvemu.open_run(lab.output).setup.overrides == {"inverter.firmware": "1.10"}


def test_a_file_of_1_0_0_is_resumed_and_then_left_alone(cli, tmp_path):
    path = Path(shutil.copy(RELEASED / "interrupted-1.0.0/run.h5", tmp_path))
    played = json.loads((RELEASED / "interrupted-1.0.0/played.json").read_text())
    run = pvemu.resume(path)
    assert run.status == "completed"
    assert run.samples().p_mp.tolist() == pytest.approx(played["resumed_p_mp"], rel=1e-9)
    before = path.read_bytes()
    assert cli("resume", path).status == 0 and path.read_bytes() == before


def test_a_real_source_is_switched_on_again_only_on_a_yes(lab, real, cli):
    with pytest.raises(pvemu.RunError):
        lab.run(lab.bench("off@0.5"), 2, fast=False)
    before = lab.switchings()
    refused = cli("resume", lab.output)
    assert refused.status == 2 and "Add --yes" in refused.err
    with pytest.raises(pvemu.InputError, match="yes=True"):
        pvemu.resume(lab.output)
    assert lab.switchings() == before
    assert cli("resume", lab.output, "--yes").status == 0
    assert lab.switchings() == [*before, True, False]
