"""`pvemu modules`: search the module library."""

from typing import Annotated

import typer

from pvemu.cli import console
from pvemu.cli.options import Json
from pvemu.errors import InputError


def command(
    text: Annotated[
        list[str],
        typer.Argument(metavar="TEXT...", help="Words of the maker's or the model's name."),
    ],
    limit: Annotated[
        int, typer.Option(min=0, metavar="N", help="The most modules to list; 0 for all.")
    ] = 50,
    json: Json = False,
) -> None:
    """Search the CEC library for a module to name in the bench file."""
    from dataclasses import asdict

    from pvemu.inputs.library import library_datasheet, matching_names, nearest_names, short_name

    words = " ".join(text)
    names = matching_names(words)
    if not names:
        near = " or ".join(map(short_name, nearest_names(words)))
        hint = f"Did you mean {near}?" if near else "Try fewer words."
        raise InputError(
            f'No module in the CEC library matches "{words}". {hint} A module that is not listed '
            "can be given by its datasheet values or its PAN file."
        )
    sheets = {short_name(name): library_datasheet(name) for name in names[: limit or None]}
    if json:
        found = [{"library": key, **asdict(s), "p_mp": s.p_mp} for key, s in sheets.items()]
        console.print_json({"matches": len(names), "modules": found})
    else:
        console.table(
            ("Name", "Pmp W", "Voc V", "Isc A", "Vmp V", "Imp A", "Cells", "Technology"),
            (
                (
                    key,
                    f"{s.p_mp:.1f}",
                    *(f"{value:.2f}" for value in (s.v_oc, s.i_sc, s.v_mp, s.i_mp)),
                    str(s.cells_in_series),
                    s.technology or "",
                )
                for key, s in sheets.items()
            ),
        )
    if len(sheets) < len(names):
        console.note(f"These are {len(sheets)} of {len(names)}. Add a word, or --limit 0 for all.")
