"""The time of the default fit, as a ratio to pvlib's `fit_cec_sam`, and its spread over seeds.

    python scripts/fit_speed.py [--modules N]

Needs the benchmark extra. Exits with 1 if the fit is slower in total, or spreads by 0.01 or more.
"""

import argparse
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np
from measured_modules import fit_cec

from pvemu import Datasheet, InputWarning, fit_datasheet
from pvemu.inputs.library import library_datasheet, matching_names

REPEATS = 3
SEEDS = 100
SEARCHED = ("a1", "a2", "r_s")


def seconds(fit: Callable[[Datasheet], object], sheet: Datasheet) -> float:
    """The best of a few tries, or NaN if the fit fails."""
    times = []
    with suppress(RuntimeError):
        for _ in range(REPEATS):
            start = perf_counter()
            fit(sheet)
            times.append(perf_counter() - start)
    return min(times, default=np.nan)


def spread(sheet: Datasheet) -> np.ndarray:
    """The range of each searched parameter over the seeds."""
    fits = [fit_datasheet(sheet, seed=seed).parameters for seed in range(SEEDS)]
    return np.ptp([[each[name] for name in SEARCHED] for each in fits], axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--modules", type=int, default=200, help="drawn from the CEC library")
    warnings.simplefilter("ignore", InputWarning)
    names = np.random.default_rng(0).choice(matching_names(""), parser.parse_args().modules, False)
    sheets = [library_datasheet(str(name)) for name in names]
    fits = {
        "fit_cec_sam": fit_cec,
        "hybrid-de": fit_datasheet,
        "with a low-light figure": lambda s: fit_datasheet(replace(s, low_light_efficiency=0.965)),
    }
    times = 1e3 * np.array([[seconds(fit, sheet) for fit in fits.values()] for sheet in sheets])
    times = times[np.isfinite(times[:, 0])]
    print(f"fit_cec_sam fails on {len(sheets) - len(times)} of {len(sheets)}; those are left out.")
    mean, median = times.mean(axis=0), np.median(times, axis=0)
    for k, name in enumerate(fits):
        print(
            f"{name:24} mean {mean[k]:6.2f} ms, ratio {mean[k] / mean[0]:.2f};"
            f"  median {median[k]:5.2f} ms, ratio {median[k] / median[0]:.2f}"
        )
    widest = np.max([spread(sheet) for sheet in sheets[::4]], axis=0)
    print(f"Widest range over {SEEDS} seeds, on {len(sheets[::4])} modules:", end="")
    print(*(f" {name} {value:.1e}" for name, value in zip(SEARCHED, widest, strict=True)), sep=",")
    return int(mean[1] > mean[0] or widest.max() >= 0.01)


if __name__ == "__main__":
    raise SystemExit(main())
