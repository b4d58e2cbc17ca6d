"""Logs of a made-up array at Cocoa. pvlib gives its sky and its output."""

import numpy as np
import pandas as pd
import pvlib

from pvemu.workflows import demo

BENCH = demo.BENCH.with_name("cocoa_bench.toml")
MODULE = pvlib.pvsystem.retrieve_sam("CECMod")["Suniva_OPT270_60_4_100"]
CEC = MODULE[["alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust"]].tolist()


def weather(days=8, first="2016-04-01", step="15min", air=20.0):
    """Sunny days, of which every fourth is overcast. `beam` is the direct part of the light."""
    end = pd.Timestamp(first) + pd.Timedelta(days=days)
    time = pd.date_range(first, end, freq=step, tz="Etc/GMT+5", inclusive="left")
    time = (time + pd.Timedelta(step) / 2).rename("time")
    sun = pvlib.solarposition.get_solarposition(time, 28.405, -80.7709)
    clear = pvlib.clearsky.simplified_solis(sun["apparent_elevation"])
    parts = pvlib.irradiance.get_total_irradiance(
        35, 180, sun["apparent_zenith"], sun["azimuth"], clear["dni"], clear["ghi"], clear["dhi"]
    )
    overcast = time.day_of_year % 4 == 0
    light = parts["poa_global"] * np.where(overcast, 0.27, 1.0)
    return pd.DataFrame(
        {
            "irradiance": light,
            "cell_temperature": air + 0.028 * light,
            "beam": parts["poa_direct"] * ~overcast,
            "sun_azimuth": sun["azimuth"],
            "sun_elevation": sun["apparent_elevation"],
        }
    )


def logged(sky, light=None, voltage=None):
    """12 modules under `light`, at their peak or at `voltage(v_mp)`, with 0.5 % noise."""
    light = (sky["irradiance"] if light is None else light).clip(lower=0.01)
    circuit = pvlib.pvsystem.calcparams_cec(light, sky["cell_temperature"], *CEC)
    volts = 12 * pvlib.pvsystem.max_power_point(*circuit, method="newton")["v_mp"]
    volts = volts if voltage is None else voltage(pd.Series(volts, sky.index))
    amperes = np.maximum(pvlib.pvsystem.i_from_v(volts / 12, *circuit), 0)
    noise = np.random.default_rng(1).normal(1, 0.005, (2, len(sky)))
    return sky[["irradiance", "cell_temperature"]].assign(
        dc_voltage=volts * noise[0], dc_current=amperes * noise[1]
    )


def behind_a_tree(sky):
    """The light with 60 % of the beam gone while the sun is low in the west."""
    hidden = (sky["sun_azimuth"] > 180) & (sky["sun_elevation"] < 38)
    return sky["irradiance"] - 0.6 * sky["beam"] * hidden


def watt_hours(log):
    hours = (log.index[1] - log.index[0]) / pd.Timedelta("1h")
    return (log["dc_voltage"] * log["dc_current"])[log["irradiance"] >= 100].sum() * hours
