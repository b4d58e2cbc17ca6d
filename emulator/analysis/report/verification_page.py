"""The report of a verification: all that is needed to judge a source from afar."""

import platform
from importlib.metadata import version

import numpy as np

from pvemu.analysis.report import plots
from pvemu.analysis.report.bench import bench_sections, caveats
from pvemu.analysis.report.blocks import (
    Block,
    Facts,
    Notice,
    Page,
    Picture,
    Section,
    Table,
    Text,
    Tone,
    number,
)
from pvemu.analysis.verification import PARTS, ChannelResult, VerifiedRun
from pvemu.scoring.curve_error import part_of, steepness

_TONES: dict[bool | None, Tone] = {True: "good", False: "bad", None: "warning"}
_COLOURS = {"flat": plots.BLUE, "knee": plots.GREEN, "steep": plots.RED}
_AIMS = {"ladder": "Raise the voltage", "wait": "Wait for the load", "swap": "Time a swap"}
_WATCHDOG = {
    "none": "It has none: if the computer or the link fails, the output stays on",
    "not tried": "Not tried",
    "failed": "FAILED to switch the output off",
}
_METHOD = (
    "The curve error is the measured current minus the loaded curve's current at the measured "
    "voltage, in % of the latter. The settling time runs from the first command of a swap until "
    "the readings stay within 1 % of their final distance from the new curve. The noise is the "
    "standard deviation of a single reading. All come from the source's own readback, so "
    "an error that it shares with the output is not seen, nor is anything faster than a reading."
)


def result_lines(result: ChannelResult) -> list[tuple[str, str]]:
    """Each finding with its name, for the report and the console."""
    lines = []
    for part, one in result.parts.items():
        text = f"{number(one.error_pct, 2, '%', signed=True)} in {one.samples} readings"
        if one.voltage_error_pct is not None:
            text += (
                f", as from a voltage error of {number(one.voltage_error_pct, 2, '%', signed=True)}"
            )
        text += ": TOO LARGE" * bool(one.fault)
        lines.append(
            (f"Curve error, {PARTS[part]}", text if one.error_pct is not None else "Not reached")
        )
    settling, rate = "Not timed", result.highest_update_rate
    if result.settling_time is not None:
        last = result.steps[-1][0]
        settling = (
            f"{_milliseconds(result.settling_time)}, of which the commands take "
            f"{_milliseconds(last.swap_s)}. A reading takes {_milliseconds(last.read_s)}"
        )
    elif result.swaps:
        settling = "It did not settle"
    noise = [
        f"{1e3 * v:.1f} {u}"
        for v, u in zip(result.noise, ("mV", "mA"), strict=True)
        if v is not None
    ]
    watchdog = _WATCHDOG.get(result.watchdog, "")
    if (step := result.watchdog_step) and not watchdog:
        watchdog = (
            f"Switched the output off: {step.current_before:.3g} A before {step.silence:g} s of "
            f"silence, and {step.current_after:z.3f} A after it"
        )
    return [
        *lines,
        ("Settling after a swap", settling),
        ("Readback noise", " and ".join(noise) or "Not measured"),
        ("Highest sound update rate", f"{rate:g} tables a second" if rate else "Not known"),
        ("Watchdog", watchdog),
    ]


def verification_page(run: VerifiedRun) -> Page:
    said = [one for one in caveats(run) if getattr(one, "text", "") not in run.source_doubts]
    blocks: list[Block] = [Notice(run.verdict, _TONES[run.passed]), *said]
    sections, several = [], len(run.channels) > 1
    for name, result in run.results.items():
        blocks.append(Facts(f"Channel {name}" * several, result_lines(result)))
        if result.steps:
            details: list[Block] = [_curves(result)]
            details += [_swaps(result), _steps(result)] if result.swaps else [_steps(result)]
            sections.append(Section(f"Steps: {name}" if several else "Steps", details))
    sources = "; ".join(dict.fromkeys(one.identity.text for one in run.setup.channels.values()))
    return Page(
        "Verification of the source",
        sources,
        [
            Section("Result", [*blocks, Text(_METHOD)]),
            *sections,
            *bench_sections(run, source_check=False),
            Section("Software", [_software()]),
        ],
    )


def _milliseconds(seconds: float) -> str:
    return number(1e3 * seconds, int(seconds < 0.01), "ms")


def _software() -> Facts:
    facts = [(name, version(name)) for name in ("pvemu", "pyvisa", "pyvisa-py")]
    facts += [("Python", platform.python_version()), ("System", platform.platform())]
    return Facts("On the computer that wrote this report", facts)


def _curves(result: ChannelResult) -> Picture:
    with plots.canvas(1, 2, height=3.2) as axes:
        for step, rows in result.steps:
            if step.aim not in ("swap", *PARTS):
                own = result.settled_rows(step, rows)
                label = "Raising the voltage" * (step is result.steps[0][0])
                axes[0].plot(
                    own["dc_voltage"], own["dc_current"], ".", color=plots.GREY, label=label
                )
        for part, colour in _COLOURS.items():
            for index, own in enumerate(result.rows_on(part)):
                label = "" if index else PARTS[part].capitalize()
                axes[0].plot(own["dc_voltage"], own["dc_current"], ".", color=colour, label=label)
                error = own["dc_current"] / np.where(
                    own["curve_current"] > 0, own["curve_current"], np.nan
                )
                place = own["dc_voltage"] / own["v_mp"]
                axes[1].plot(place, 100 * (error - 1), ".", color=colour, label=label)
        axes[0].set(xlabel="Voltage (V)", ylabel="Current (A)")
        axes[0].update_datalim([(0, 0)])
        axes[0].margins(0.05)
        axes[1].set(xlabel="Voltage over the curve's Vmp", ylabel="Curve error (%)")
        axes[1].axhline(0, color=plots.GREY)
        axes[1].margins(0.05)
        axes[0].figure.legend(
            *axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=4
        )
        return plots.picture(
            axes, "The operating points, and their distance from the loaded curve."
        )


def _swaps(result: ChannelResult) -> Picture:
    with plots.canvas(height=2.6) as axes:
        for index, swap in enumerate(result.swaps):
            label = ("To less current", "To more current", "")[min(index, 2)]
            colour = (plots.ORANGE, plots.BLUE)[index % 2]
            axes[0].plot(swap.times, swap.errors_pct, ".-", color=colour, label=label)
        axes[0].set(xlabel="Time since the source took the new curve (s)", ylabel="Distance (%)")
        axes[0].update_datalim([(0, -1), (0, 1)])
        plots.legend(axes[0])
        return plots.picture(axes, "The readings' distance from the new curve after each swap.")


def _steps(result: ChannelResult) -> Table:
    lines = []
    for step, all_rows in result.steps:
        rows = {key: values[-5:] for key, values in all_rows.items()}
        if not len(rows["dc_voltage"]):
            continue
        keys = ("dc_voltage", "dc_current", "curve_current")
        volts, amperes, expected = (rows[key].mean() for key in keys)
        # Close to Voc, an error in % of the current means nothing.
        error = 100 * (amperes / expected - 1) if expected > 0.2 * step.i_sc else None
        lines.append(
            (
                _AIMS.get(step.aim) or f"Aim at the {PARTS[step.aim]}",
                PARTS[part_of(float(np.median(steepness(rows))))].capitalize(),
                *(f"{one:z.4g}" for one in (step.v_oc, step.i_sc, volts)),
                number(amperes, 3),
                number(error, 2, signed=True),
            )
        )
    header = ("Step", "Ended on", "Voc (V)", "Isc (A)", "Voltage (V)", "Current (A)", "Error (%)")
    return Table(header, lines, "Each curve, and its last five readings", text_columns=2)
