"""`pvemu fit`: a module model from a datasheet, a measured curve or a matrix."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Force, Json
from pvemu.errors import InputError
from pvemu.outputs import check_output

if TYPE_CHECKING:
    from pvemu.workflows.fit import Fits

_PICTURES = (".png", ".svg", ".pdf")
_UNITS = {
    **dict.fromkeys(("i_sc", "i_mp", "i_ph", "i_01", "i_02"), "A"),
    **dict.fromkeys(("rmse", "residual_rmse", "sum_abs_error"), "A"),
    **dict.fromkeys(("v_oc", "v_mp"), "V"),
    **dict.fromkeys(("kappa_rs", "kappa_gp"), "1/K"),
    "p_mp": "W",
    "r_s": "ohm",
    "g_p": "S",
    "alpha_ph": "A/K",
    "band_gap": "eV",
}
_SKETCH_ROWS, _SKETCH_COLUMNS = 12, 60
_METHOD_HELP = (
    "For a datasheet: hybrid-de (the default), hybrid-de-a, de, pso, wdo or analytical. For a "
    "curve: least-squares (the default), least-residuals or pattern-search. all compares them."
)


def command(
    module: Annotated[
        str | None,
        typer.Argument(
            metavar="[MODULE]", help="A library name, a PAN file, a bench file or a saved model."
        ),
    ] = None,
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_METHOD_HELP)] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="The same seed gives the same model.")
    ] = None,
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit this measured I-V curve.")
    ] = None,
    matrix: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fit this IEC 61853-1 matrix.")
    ] = None,
    cells: Annotated[
        int | None,
        typer.Option("--cells", "--cells-in-series", min=1, metavar="N", help="Cells in series."),
    ] = None,
    irradiance: Annotated[
        float | None,
        typer.Option(metavar="W/m²", help="The irradiance of the measured curve, in W/m²."),
    ] = None,
    cell_temperature: Annotated[
        float | None,
        typer.Option(metavar="°C", help="The cell temperature of the measured curve, in °C."),
    ] = None,
    diodes: Annotated[
        int | None, typer.Option(metavar="1|2", help="For a curve: 1 (the default) or 2.")
    ] = None,
    select: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="Which curve or module, of a file with several."),
    ] = None,
    decimal: Annotated[
        str | None,
        typer.Option(metavar="point|comma", help="point or comma, where the file leaves it open."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the model, as .toml or .json."),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a plot, as .png, .svg or .pdf.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Fit a module model, and show its parameters and its errors."""
    from pvemu.inputs.model_file import save_model
    from pvemu.workflows.fit import ALL, FitRequest, fit_module

    if output and not plot and output.suffix.lower() in _PICTURES:
        output, plot = None, output
    if plot and plot.suffix.lower() not in _PICTURES:
        raise InputError(f"--plot {plot}: end the name in .png, .svg or .pdf.")
    if output and output.suffix.lower() in (*_PICTURES, ".pan"):
        raise InputError(f"-o {output}: a model is saved as text. End the name in .toml or .json.")
    if output and method == ALL:
        raise InputError("-o saves one model. Name its method in place of all.")
    for target in filter(None, (output, plot)):
        check_output(target, force, (module, curve, matrix))
    fits = fit_module(
        FitRequest(
            module=module,
            curve=curve,
            matrix=matrix,
            method=method,
            seed=seed,
            cells_in_series=cells,
            irradiance=irradiance,
            cell_temperature=cell_temperature,
            diodes=diodes,
            select=select,
            decimal=decimal,
        )
    )
    if output:
        save_model(fits.fits[0].module, output, force)
        console.note(f"Saved {output}. A bench file uses it with [module] file = '{output}'.")
    if plot:
        from pvemu.workflows.fit_plot import write_plot

        write_plot(fits, plot)
        console.note(f"Saved {plot}.")
    # Last, so that a reader which stops early, such as `head`, costs no file.
    if json:
        console.print_json(fits.to_data())
    else:
        _show(fits)


def _show(fits: "Fits") -> None:
    first = fits.fits[0].module
    condition = "{:.4g} W/m² and {:.3g} °C".format(*fits.condition)
    console.say(
        f"{first.name or 'Module'}, cells in series: {first.cells_in_series}, at {condition}\n"
    )
    missed = "RMS error over the matrix" if fits.matrix else "Miss of the datasheet"
    sections = {
        "Key points": [fits.key_points(fit) for fit in fits.fits],
        "Parameters": [fit.parameters for fit in fits.fits],
        missed: [fit.misses for fit in fits.fits],
        "Miss of the curve": [fit.statistics for fit in fits.fits],
    }
    rows = []
    for title, columns in sections.items():
        names = dict.fromkeys(name for column in columns for name in column)
        rows += [[title]] * bool(names)
        for name in names:
            unit, form = ("%", "z.3f") if title == missed else (_UNITS.get(name, ""), ".5g")
            rows.append([f"  {name}", unit, *(_text(each.get(name), form) for each in columns)])
    console.table(["", "", *(fit.module.method for fit in fits.fits)], rows)
    console.say(f"\n{_sketch(fits)}")


def _text(value: float | bool | None, form: str) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else format(value, form)


def _sketch(fits: "Fits") -> str:
    """The first fit's curve in characters, with the given points as rings."""
    import numpy as np

    top = fits.key_points(fits.fits[0])
    volts = np.linspace(0, top["v_oc"], 400)
    layers = {".": (volts, fits.fits[0].module.current(volts, *fits.condition))}
    if fits.sweep:
        layers["o"] = fits.sweep.voltage, fits.sweep.current
    elif sheet := fits.sheet:
        layers["o"] = np.array([0, sheet.v_mp, sheet.v_oc]), np.array([sheet.i_sc, sheet.i_mp, 0])
    grid = np.full((_SKETCH_ROWS + 1, _SKETCH_COLUMNS + 1), " ")
    for mark, (x, y) in layers.items():
        column = np.rint(x / top["v_oc"] * _SKETCH_COLUMNS).astype(int)
        row = np.rint((1 - y / top["i_sc"]) * _SKETCH_ROWS).astype(int)
        inside = (row >= 0) & (row <= _SKETCH_ROWS) & (column >= 0) & (column <= _SKETCH_COLUMNS)
        grid[row[inside], column[inside]] = mark
    labels = [f"{top['i_sc']:.3g} A", *[""] * (_SKETCH_ROWS - 1), "0"]
    lines = [
        f"{label:>8} |{''.join(row)}".rstrip() for label, row in zip(labels, grid, strict=True)
    ]
    return "\n".join([*lines, f"{'':9}+{'-' * (_SKETCH_COLUMNS + 1)} {top['v_oc']:.3g} V"])
