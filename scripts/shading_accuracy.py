"""The largest miss in power at any peak of random shaded arrays, against a brute-force solution.

python scripts/shading_accuracy.py
"""

from dataclasses import replace

import numpy as np
from brute_force import peak_misses
from trial_bench import MODULE

import pvemu

if __name__ == "__main__":
    module, dice = pvemu.fit_datasheet(pvemu.Datasheet(**MODULE)), np.random.default_rng(0)
    misses = []
    for _ in range(60):
        strings, modules = dice.integers(1, 5), dice.integers(2, 21)
        parts, diode = dice.choice([3, 6]), dice.choice([0.0, 0.7])
        array = pvemu.Array(replace(module, half_cut=parts == 6), modules, strings, diode, 0.3)
        levels = [1.0, *dice.uniform(0, 1, dice.choice([1, 3, 40]))]
        light = dice.choice(levels, (strings, modules, parts))
        misses += peak_misses(array, light).tolist()
    print(f"60 arrays, {len(misses)} peaks: the largest miss is {np.abs(misses).max():.4%}.")
