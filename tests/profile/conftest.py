"""Field logs made with pvlib from measured weather, so that the true irradiance is known."""

from importlib.resources import files
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pvlib
import pytest

MODULE, LENGTH = "Suniva_OPT270_60_4_100", 12


@pytest.fixture(scope="session")
def nrel():
    """The bundled one-minute days, by name, each moved to a day of its own from 12 March."""

    def read(*names):
        days = []
        for number, name in enumerate(names):
            day = pd.read_csv(files("pvemu.profiles") / f"nrel_{name}.csv").iloc[:, 2:4]
            day.columns = ["irradiance", "air_temperature"]
            first = pd.Timestamp("2019-03-12T00:00:30-07:00") + pd.Timedelta(days=number)
            days.append(day.set_index(pd.date_range(first, periods=1440, freq="min", name="time")))
        weather = pd.concat(days)
        return weather.assign(irradiance=weather.irradiance.clip(lower=0))

    return read


@pytest.fixture(scope="session")
def field(nrel):
    """Three days of one string, and `log(limit=, voltage=)` for what an inverter records of it."""
    weather = nrel("clear", "broken_cloud", "clear")
    light = weather.irradiance * 0.85
    heat = pvlib.temperature.sapm_cell(light, weather.air_temperature + 15, 2, -3.56, -0.075, 3)
    heat = heat.ewm(halflife=4).mean()
    cec = pvlib.pvsystem.retrieve_sam("CECMod")[MODULE]
    keys = ["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]
    circuit = pvlib.pvsystem.calcparams_cec(light.clip(lower=1e-3), heat, *cec[keys])
    peak = pvlib.pvsystem.singlediode(*circuit)
    v_mp, v_oc = (peak[key].to_numpy() * LENGTH for key in ("v_mp", "v_oc"))

    def current(volts):
        return np.maximum(np.asarray(pvlib.pvsystem.i_from_v(volts / LENGTH, *circuit)), 0)

    def log(limit=np.inf, voltage=np.nan):
        low, high = v_mp, v_oc
        for _ in range(20):
            middle = (low + high) / 2
            over = middle * current(middle) > limit
            low, high = np.where(over, middle, low), np.where(over, high, middle)
        volts = np.where(np.isnan(voltage), low, voltage) * (light > 3)
        return pd.DataFrame({"dc_voltage": volts, "dc_current": current(volts) * (light > 3)})

    hour = (light.index - light.index[0]) / pd.Timedelta(hours=1)
    return SimpleNamespace(
        light=light.to_numpy(),
        heat=heat.to_numpy(),
        p_mp=peak.p_mp.to_numpy() * LENGTH,
        hour=hour.to_numpy(),
        log=log,
        module={"library": MODULE},
    )
