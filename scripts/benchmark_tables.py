"""How quickly I-V tables are made, as ratios to pvlib and to PVMismatch in the same run.

python scripts/benchmark_tables.py
"""

import time
from collections.abc import Callable

import numpy as np
import pvlib
from trial_bench import MODULE

import pvemu


def best_of(repeats: int, *calls: Callable[[], object]) -> list[float]:
    """Each call's shortest time. They take turns, so that a busy spell hits all alike."""
    times = np.empty((repeats, len(calls)))
    for row in times:
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            row[index] = time.perf_counter() - began
    return times.min(axis=0).tolist()


def plain(module: object) -> None:
    array, sun = pvemu.Array(module), np.linspace(50, 1200, 2000)
    cec = pvlib.pvsystem.retrieve_sam("CECMod")["Suniva_OPT270_60_4_100"]
    keys = ("alpha_sc", "a_ref", "I_L_ref", "I_o_ref", "R_sh_ref", "R_s", "Adjust")
    # pvlib is given its voltages and parameters; pvemu's time includes finding them.
    parameters = pvlib.pvsystem.calcparams_cec(sun[:, None], 40, *(cec[key] for key in keys))
    volts = array.tables(sun, 40, 1024).voltage
    ours, theirs = best_of(
        7, lambda: array.tables(sun, 40, 1024), lambda: pvlib.pvsystem.i_from_v(volts, *parameters)
    )
    print(
        f"1024 points: {len(sun) / ours:.0f} tables/s, {theirs / ours:.1f} times pvlib's i_from_v"
    )


def shaded(module: object, label: str, light: np.ndarray) -> None:
    """`light` is (samples, strings, modules), and different in every sample."""
    from pvmismatch import pvcell, pvmodule, pvsystem

    array = pvemu.Array(module, 20, 4)
    sixty_cells = pvmodule.standard_cellpos_pat(10, [2, 2, 2])
    system = pvsystem.PVsystem(
        numberStrs=4, numberMods=20, pvmods=pvmodule.PVmodule(sixty_cells, pvcell.PVcell())
    )
    few = light[:3]

    def peer() -> None:
        for sample in few:
            system.setSuns({s: dict(enumerate(row.tolist())) for s, row in enumerate(sample)})

    ours, theirs = best_of(3, lambda: array.tables(1000, 25, 512, light[..., None]), peer)
    ours, theirs = ours / len(light), theirs / len(few)
    print(f"4 x 20, {label}: {1 / ours:.0f} tables/s, {theirs / ours:.0f} times PVMismatch")


if __name__ == "__main__":
    fitted, dice = pvemu.fit_datasheet(pvemu.Datasheet(**MODULE)), np.random.default_rng(0)
    plain(fitted)
    shaded(fitted, "three levels of light", dice.choice([1.0, 0.6, 0.3], (200, 4, 20)))
    shaded(fitted, "every module different", dice.uniform(0.2, 1, (200, 4, 20)))
