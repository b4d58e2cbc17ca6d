"""The standard curve of the test bench, worked out apart from pvemu, and its meter."""

import numpy as np
from scipy.optimize import minimize_scalar

LOSSES = (0.008, 0.012, 0.02)
METER = {"resource": "sim", "ac_power": ":NUM:VAL? 3", "accuracy_pct": 0.2}


def power(volts, irradiance):
    """EN 50530's crystalline generator of 4000 W at 380 V, at 25 °C."""
    i_sc = 4000 / (380 * 0.9) * irradiance / 1000
    v_oc = 380 / 0.8 * (8.593e-2 * np.log(irradiance / 2.514e-3 + 1) - 1.088e-4 * irradiance)
    return volts * i_sc * (1 - 0.1**5 * np.expm1(volts / (v_oc * -0.2 / np.log(0.1))))


def best(irradiance):
    return -minimize_scalar(lambda volts: -power(volts, irradiance), bounds=(200, 450)).fun
