import numpy as np
import pytest

import pvemu
from pvemu.fitting.methods import METHODS

BENCH = """[module]
{module}
[array]
modules_per_string = 10
[source]
driver = "keysight-pv8900"
resource = "sim"
"""


def power_on_offer(folder, module):
    (folder / "bench.toml").write_text(BENCH.format(module=module))
    (folder / "sun.csv").write_text("time,irradiance,cell_temperature\n0,1000,25\n5,1000,25\n")
    run = pvemu.run(folder / "bench.toml", folder / "sun.csv", folder / "run.h5", fast=True)
    return run.samples()["p_mp"].median()


@pytest.mark.parametrize("method", METHODS)
def test_every_datasheet_method_drives_a_run(tmp_path, method):
    module = f'library = "Suniva_OPT270_60_4_100"\nmethod = "{method}"'
    assert power_on_offer(tmp_path, module) == pytest.approx(10 * 8.68 * 31.2, rel=0.005)


def test_a_measured_curve_drives_a_run_as_it_is_or_fitted(tmp_path, curve):
    rows = np.column_stack([curve[0], 1000 * curve[1]])
    np.savetxt(tmp_path / "iv.csv", rows, delimiter=";", header="U [V];I [mA]", comments="")
    fit = pvemu.fit_curve(*curve, 60, method="pattern-search")
    pvemu.save_model(fit.module, tmp_path / "model.toml")
    expected = pytest.approx(10 * np.max(curve[0] * curve[1]), rel=0.005)
    for name, module in (("raw", 'curve = "../iv.csv"'), ("fitted", 'file = "../model.toml"')):
        (tmp_path / name).mkdir()
        assert power_on_offer(tmp_path / name, module) == expected
