"""`pvemu sim`."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Set
from pvemu.errors import InputError
from pvemu.options import pairs

_DRIVERS = (
    "keysight-pv8900, keysight-rp7900, keysight-e4360, keysight-e4350, keysight-n8900apv, "
    "keysight-mp4300, chroma-62000h, delta-sm15k, ea-psi, terrasas, itech, magna-power, "
    "scpi-supply, rigol-dp800 or keysight-n5700."
)
_FAULTS = (
    "A fault, so many seconds after the output first goes on: silent, mute, down, stall, late, "
    "cut, drop, garble, reset, reject, trip, off, surge, stuck, reboot, impostor, spike, "
    "overrange, frozen, meter-frozen, meter-silent, contactor, single, dropout, live, status or "
    "charged. Repeatable."
)


def command(
    driver: Annotated[str, typer.Argument(metavar="DRIVER", help=_DRIVERS)],
    port: Annotated[
        int | None, typer.Option(metavar="N", help="The loopback port: 5025, or 0 for a free one.")
    ] = None,
    serial: Annotated[
        bool, typer.Option("--serial", help="Serve a serial line in place of a port.")
    ] = False,
    baud_rate: Annotated[
        int | None,
        typer.Option(metavar="N", help="The serial line's baud rate. Others get no answer."),
    ] = None,
    bench: Annotated[
        Path | None,
        typer.Option(
            "--bench",
            metavar="BENCH",
            help="Take the inverter and the simulator's keys from this bench.",
        ),
    ] = None,
    overrides: Set = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="The source's model, such as E4361A.")
    ] = None,
    realistic: Annotated[
        bool, typer.Option("--realistic", help="Add the model's typical delays, noise and ripple.")
    ] = False,
    fault: Annotated[list[str] | None, typer.Option(metavar="KIND@S[+S]", help=_FAULTS)] = None,
    meter: Annotated[
        bool,
        typer.Option(
            "--meter",
            help="Add a power analyser, or the bench's meters. Their addresses are printed too.",
        ),
    ] = False,
    log: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append each received message here.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Append what happens here, as JSON lines.")
    ] = None,
) -> None:
    """Run a simulated source and inverter until Ctrl-C. The first line is its VISA resource."""
    from pvemu.control.standalone import standalone_simulator

    if serial and port is not None:
        raise InputError("Give --port or --serial, not both.")
    if baud_rate is not None and not serial:
        raise InputError("--baud-rate needs --serial.")
    if overrides and not bench:
        raise InputError("--set needs --bench.")
    loaded = None
    if bench:
        from pvemu.inputs.bench import load_bench

        loaded = load_bench(bench, pairs("--set", overrides))
    where = {"port": 5025 if port is None else port, "serial": serial, "baud_rate": baud_rate}
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        standalone_simulator(
            driver, loaded, model, fault or [], meter, log, record, where, realistic
        ) as resources,
    ):
        print(*resources, sep="\n", flush=True)
        console.note("Listening. Ctrl-C ends it.")
        while True:
            time.sleep(1)
