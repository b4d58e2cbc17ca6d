"""Fit every module of the CEC library, and check its key points and tables.

    python scripts/library_sweep.py [--method M] [--every N]

Exits with 1 if a fit misses STC by over 0.1 %, or has a table that is not finite and falling,
or if under 98 % of the silicon modules have 0.90 to 1.00 of their STC efficiency at 200 W/m².
"""

import argparse
import re
import warnings
from collections import Counter
from dataclasses import replace

import numpy as np

from pvemu import Array, Datasheet, InputError, InputWarning, fit_datasheet
from pvemu.inputs.library import library_datasheet, matching_names

STC_LIMIT = 1e-3
LOW_LIGHT_SHARE = 0.98
LIGHT, CELSIUS = (
    each.ravel() for each in np.meshgrid([1, 10, 50, 200, 600, 1000, 1500], [-40, 0, 25, 60, 90])
)


def check(sheet: Datasheet, method: str) -> tuple[float, bool, float, tuple[str, ...]]:
    """The worst miss at STC, whether the tables are sound, the low-light efficiency and notes."""
    module = fit_datasheet(sheet, method)
    found = module.key_points(1000, 25)._asdict()
    miss = np.max([abs(value / getattr(sheet, name) - 1) for name, value in found.items()])
    tables = Array(module).tables(LIGHT, CELSIUS, points=128)
    sound = (
        np.isfinite([tables.voltage, tables.current]).all()
        and (np.diff(tables.voltage) > 0).all()
        and (np.diff(tables.current) <= 0).all()
        and (tables.current[:, 0] > 0).all()
    )
    dim = float(module.key_points(200, 25).p_mp / (0.2 * sheet.p_mp))
    return float(miss), bool(sound), dim, module.notes


def kind(sentence: str) -> str:
    return re.sub(r"(?<!\w)[-+]?\d[\d.e-]*", "#", sentence)[:70]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="hybrid-de")
    parser.add_argument("--every", type=int, default=1, help="take every Nth module")
    options = parser.parse_args()
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", InputWarning)
    names = matching_names("")[:: options.every]
    results, refused, notes, faulty, silicon = {}, [], Counter[str](), [], []
    for name in names:
        try:
            sheet = replace(library_datasheet(name), name="")
            if sheet not in results:
                results[sheet] = check(sheet, options.method)
        except InputError as error:
            refused.append(f"{name}: {error}")
            continue
        miss, sound, dim, said = results[sheet]
        if sheet.technology in ("mono-si", "multi-si"):
            silicon.append(dim)
        notes.update(map(kind, said))
        if not (miss <= STC_LIMIT and sound):
            faulty.append(f"{name}: misses STC by {miss:.2%}, tables {'sound' if sound else 'BAD'}")
    print(f"{len(names)} modules, {len(results)} distinct datasheets fitted by {options.method}")
    print(f"Worst miss at STC: {100 * max(miss for miss, *_ in results.values()):.1e} %")
    share = np.mean([0.9 <= each <= 1.0 for each in silicon])
    print(
        f"Efficiency of {len(silicon)} silicon modules at 200 W/m²: {share:.2%} from 0.90 to 1.00;",
        "1st, 50th and 99th percentile",
        np.percentile(silicon, [1, 50, 99]).round(3),
    )
    print(f"Refused: {len(refused)}", *refused[:20], sep="\n  ")
    print(f"Faulty: {len(faulty)}", *faulty[:20], sep="\n  ")
    print("Warned:", *(f"{count:5}  {text}" for text, count in notes.most_common(8)), sep="\n  ")
    return int(bool(faulty) or share < LOW_LIGHT_SHARE)


if __name__ == "__main__":
    raise SystemExit(main())
