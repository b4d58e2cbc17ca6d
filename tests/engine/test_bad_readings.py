import pytest
from benches import steady, write_bench

import pvemu

pytestmark = pytest.mark.filterwarnings("ignore::pvemu.InputWarning")


def run(folder, *faults, seconds=30, **tables):
    bench = write_bench(folder, simulator={"faults": list(faults)}, **tables)
    options = {"fast": True, "force": True, "update_rate": 1}
    return pvemu.run(bench, steady(folder, seconds), folder / "run.h5", **options)


@pytest.mark.parametrize("limits", [{}, {"limits": None}], ids=["limits", "no limits"])
def test_a_spike_and_an_over_range_code_cost_nothing_but_a_flag(tmp_path, limits):
    clean = run(tmp_path, **limits).summary()
    spoilt = run(
        tmp_path, "spike@10", "overrange@15", "spike@20", "spike@20.1", "spike@20.2", **limits
    )
    summary, rows = spoilt.summary(), spoilt.samples()
    assert summary["dc_energy_wh"] == clean["dc_energy_wh"] and summary["missing_s"] == 0
    assert rows.flagged[rows.flagged > 0].to_dict() == {10: 1, 15: 1, 20: 2}
    assert (summary["flagged_readings"], clean["flagged_readings"]) == (4, 0)
    texts = [one.text for one in spoilt.events() if one.kind in ("reading", "link")]
    assert len(texts) == 3 and "15000 V" in texts[0] and "over-range" in texts[1]


def test_a_supply_that_is_steered_shrugs_off_bad_readings_too(tmp_path):
    spoilt = run(tmp_path, "spike@10", "overrange@15", source={"driver": "scpi-supply"})
    assert not [one for one in spoilt.events() if one.kind == "link"]


def test_a_lasting_excess_ends_the_run_at_its_first_sample(tmp_path):
    with pytest.raises(pvemu.RunError, match="beyond max_voltage"):
        run(tmp_path, "surge@10.2")
    assert pvemu.open_run(tmp_path / "run.h5").duration == 10.5


@pytest.mark.parametrize(
    ("faults", "reason"),
    [
        ([f"spike@{second}" for second in range(10, 15)], "5 times within 10 s"),
        (
            [f"overrange@10.{k:02d}" for k in range(100)],
            "For 5 s the source has sent an over-range code",
        ),
    ],
)
def test_bad_readings_that_keep_coming_end_the_run(tmp_path, faults, reason):
    with pytest.raises(pvemu.RunError, match=reason):
        run(tmp_path, *faults)
    assert pvemu.open_run(tmp_path / "run.h5").samples().dc_voltage.max() < 500


@pytest.mark.parametrize("driver", ["keysight-pv8900", "chroma-62000h", "ea-psi"])
def test_an_output_that_lags_behind_its_command_still_starts_on_its_curve(tmp_path, driver):
    rows = run(tmp_path, "contactor@0+0.2", source={"driver": driver}).samples()
    assert rows.dc_power.iloc[-1] == pytest.approx(rows.p_mp.iloc[-1], rel=0.01)
