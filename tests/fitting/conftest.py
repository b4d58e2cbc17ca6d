import numpy as np
import pytest
from pvlib import pvsystem

from pvemu import Datasheet


@pytest.fixture
def sheet():
    return Datasheet(
        i_sc=9.15,
        v_oc=38.5,
        i_mp=8.68,
        v_mp=31.2,
        alpha_sc=0.0046,
        beta_voc=-0.136,
        gamma_pmp=-0.448,
        cells_in_series=60,
    )


@pytest.fixture
def pvsyst():
    """The key points of a made-up module in pvlib's PVsyst model, whose equations are not ours."""

    def key_points(irradiance, temperature):
        light, celsius = np.broadcast_arrays(np.atleast_1d(irradiance), temperature)
        circuit = pvsystem.calcparams_pvsyst(
            light, celsius, 0.004, 1.05, -0.0003, 9.4, 4e-10, 500.0, 2000.0, 0.3, 60
        )
        found = pvsystem.singlediode(*circuit)
        names = ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")
        return {"irradiance": light, "temperature": celsius} | {
            n: np.array(found[n]) for n in names
        }

    return key_points


@pytest.fixture
def matrix(pvsyst):
    light, celsius = np.meshgrid([100.0, 200, 400, 600, 800, 1000, 1100], [15.0, 25, 50, 75])
    return pvsyst(light.ravel(), celsius.ravel())


@pytest.fixture
def curve():
    """Volts and amperes from pvlib: Iph 8 A, Io 3 nA, Rs 0.35 ohm, Rp 250 ohm, a·Ns·kT/q 1.75 V."""
    volts = np.linspace(0, 37.9, 40)
    return volts, pvsystem.i_from_v(volts, 8.0, 3e-9, 0.35, 250.0, 1.75)


@pytest.fixture
def command(cli, tmp_path, monkeypatch):
    """Run a pvemu command in an empty folder, for its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = cli(*arguments)
        return result.status, result.out, result.err

    return run
