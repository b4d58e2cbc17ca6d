"""The bench under a script's direct control, checked and logged like any run."""

import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

from pvemu.control import (
    Controller,
    Measure,
    Note,
    Request,
    RunOptions,
    SetConditions,
    SetOutput,
    Wait,
)
from pvemu.errors import InputError, SwitchOffError, suggestion
from pvemu.inputs.bench import Bench
from pvemu.outputs import PathLike
from pvemu.programmes.manual import Changes, manual_programme
from pvemu.scoring.inverter_state import draws_power

LONGEST = 12 * 3600.0
SAMPLE_RATE = 5.0
_LOOK_EVERY = 0.2


@dataclass(frozen=True)
class Measurement:
    """One fresh reading, beside the curve that was loaded. In V, A, W, W/m², °C and s."""

    dc_voltage: float
    dc_current: float
    dc_power: float
    p_mp: float
    v_mp: float
    irradiance: float
    cell_temperature: float
    output_on: bool
    bench_time: float
    # The latest values of each power analyser, by its name and quantity.
    meters: Mapping[str, Mapping[str, float]]


class Connection:
    """A bench that `connect` has opened: dark, at 25 °C, and with its output off.

    A `channel` of None means all. Once the run has ended, every call raises `RunError`.
    """

    def __init__(self, controller: Controller) -> None:
        assert controller.plan is not None
        self._ask, self.channels = controller.ask, tuple(controller.plan.setup.channels)

    def set_conditions(
        self,
        irradiance: float | None = None,
        cell_temperature: float | None = None,
        *,
        channel: str | None = None,
        v_mp: float | None = None,
        p_mp: float | None = None,
        shade: Any = None,
        restore: bool = False,
    ) -> None:
        """Load the curve for W/m² and °C. One beyond the limits is refused, and nothing changes.

        `v_mp` (V) with `p_mp` (W) give each channel's MPP at 1000 W/m² and 25 °C, and set those
        conditions unless the same call gives others. `shade` is the light that is left, by module
        as {1: 0.3, "4-6": 0.5}, as an array, or as a [shade] table; {} is none. What is left out
        stays as it is, unless `restore` first returns to the bench's own curve, in the dark.
        """
        weather = {"irradiance": irradiance, "cell_temperature": cell_temperature}
        wanted = Changes.checked(weather | {"v_mp": v_mp, "p_mp": p_mp, "shade": shade})
        self._ask(SetConditions(**wanted.given(), channel=channel, restore=bool(restore)))

    def output_on(self, channel: str | None = None) -> None:
        """Switch the output on, and confirm it."""
        self._ask(SetOutput(True, channel))

    def output_off(self, channel: str | None = None) -> None:
        """Switch the output off, and confirm it. The inverter's DC link may stay charged."""
        self._ask(SetOutput(False, channel))

    def wait(self, seconds: float) -> None:
        """Let bench time pass. With `fast`, it passes only here and in `wait_settled`."""
        self._ask(Wait(_checked("seconds", seconds, 0, 1e7)))

    def wait_settled(
        self, timeout: float = 60.0, *, hold: float = 3.0, tolerance: float = 0.01
    ) -> None:
        """Wait until the inverter has drawn steady power for `hold` seconds on each output that
        is on. The power may vary by `tolerance` times the curve's maximum power.

        It need not be the maximum: a tracker can settle in the wrong place. Raises `TimeoutError`.
        """
        _checked("timeout", timeout, 0, 1e7)
        seen: dict[str, list[Measurement]] = {name: [] for name in self.channels}
        began = None
        while True:
            now = {name: one for name, one in self._measure().items() if one.output_on}
            if not now:
                raise InputError("The output is off, so nothing can settle. Call output_on first.")
            for name, one in now.items():
                seen[name].append(one)
                began = one.bench_time if began is None else began
            if all(_is_settled(seen[name], hold, tolerance) for name in now):
                return
            if one.bench_time - (began or 0.0) >= timeout:
                raise TimeoutError(
                    f"The inverter has not settled in {timeout:g} s. It draws {one.dc_power:.0f} W "
                    f"of {one.p_mp:.0f} W, at {one.dc_voltage:.1f} V."
                )
            self.wait(_LOOK_EVERY)

    def measure(self, channel: str | None = None) -> Measurement:
        """Read one channel now. It needs no name on a bench that has only one."""
        if channel is None and len(self.channels) > 1:
            raise InputError(f"Name the channel to measure: {', '.join(self.channels)}.")
        if channel not in (None, *self.channels):
            advice = suggestion(str(channel), self.channels)
            raise InputError(f"The bench has no channel {channel}. {advice}")
        return self._measure()[channel or self.channels[0]]

    def mark(self, text: str) -> None:
        """Put a label among the run file's events."""
        self._ask(Note(str(text), "mark"))

    def _measure(self) -> dict[str, Measurement]:
        now = self._ask(Measure())
        return {
            name: Measurement(
                *(one.reading.voltage, one.reading.current, one.reading.power),
                *(one.curve.p_mp, one.curve.v_mp, one.curve.irradiance, one.curve.cell_temperature),
                *(one.reading.output_on and not one.reading.trips, now.bench_time, now.meters),
            )
            for name, one in now.channels.items()
        }


def manual_request(output: PathLike, options: RunOptions, duration: float = LONGEST) -> Request:
    for one in RunOptions.declared():
        if one.name in options.given() and one not in RunOptions.declared("manual"):
            raise InputError(f"{one.name} is not an option of manual control.", one.name)
    options = replace(options, sample_rate=options.sample_rate or SAMPLE_RATE)
    return Request(partial(manual_programme, duration=duration), output, options)


@contextmanager
def connect(
    bench: Bench | PathLike,
    output: PathLike | None = None,
    *,
    duration: float = LONGEST,
    **options: Any,
) -> Iterator[Connection]:
    """Take the bench for a `with` block, and switch it off on every way out.

    All is logged in the run file `output`; without one, the log is thrown away. After `duration`
    seconds the run ends by itself. The other options are those of `run`.
    """
    own, _ = RunOptions.split(options)
    with ExitStack() as stack:
        if output is None:
            output = stack.enter_context(_scratch_file())
        yield stack.enter_context(connected(bench, manual_request(output, own, duration)))


@contextmanager
def connected(bench: Bench | PathLike, request: Request) -> Iterator[Connection]:
    """`connect`, for a request that `manual_request` has made."""
    with Controller(bench) as controller:
        controller.prepare(request)
        controller.start()
        connection = Connection(controller)
        connection.wait(0)
        yield connection
        controller.stop("The script has finished.", "completed")
        controller.wait()


@contextmanager
def _scratch_file() -> Iterator[Path]:
    """It is kept after an unconfirmed switch-off, whose alarm names it in a command."""
    folder, keep = tempfile.mkdtemp(prefix="pvemu-"), False
    try:
        yield Path(folder) / "run.h5"
    except SwitchOffError:
        keep = True
        raise
    finally:
        if not keep:
            shutil.rmtree(folder, ignore_errors=True)


def _checked(name: str, value: float, low: float, high: float) -> float:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}, but must be a number from {low:g} to {high:g}.")
    return float(value)


def _is_settled(seen: list[Measurement], hold: float, tolerance: float) -> bool:
    last = seen[-1]
    powers = [one.dc_power for one in seen if one.bench_time >= last.bench_time - hold]
    drawing = last.irradiance == 0 or draws_power(min(powers), last.p_mp)
    steady = max(powers) - min(powers) <= tolerance * last.p_mp
    return last.bench_time - seen[0].bench_time >= hold and drawing and steady
