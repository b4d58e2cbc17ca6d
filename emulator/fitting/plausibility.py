"""Datasheet values that are possible but doubtful, reviewed before any method sees them."""

from dataclasses import replace

from pvemu.model.datasheet import Datasheet

# Open-circuit volts per listed cell. Amorphous silicon stacks up to three junctions.
_CELL_VOLTAGE = {"cdte": (0.6, 1.1), "cigs": (0.42, 0.85), "a-si": (0.6, 2.6), None: (0.42, 2.6)}
_SILICON_CELL_VOLTAGE = (0.42, 0.8)
# In %/K. Of the CEC library, 99 % is below the first and 99.9 % inside the second.
_USUAL_ALPHA = 0.15
_USUAL_BETA = (-0.55, -0.17)
_MOST_AMPERES = 60.0


def review(sheet: Datasheet) -> tuple[Datasheet, list[str]]:
    """The datasheet with half cells counted in pairs, and a sentence for each doubt."""
    sheet, notes = review_cells(sheet)
    alpha, beta = 100 * sheet.alpha_sc / sheet.i_sc, 100 * sheet.beta_voc / sheet.v_oc
    if alpha > _USUAL_ALPHA:
        notes.append(_unit_doubt("alpha_sc", sheet.alpha_sc, "A", alpha, 0.05))
    if not _USUAL_BETA[0] <= beta <= _USUAL_BETA[1]:
        notes.append(_unit_doubt("beta_voc", sheet.beta_voc, "V", beta, -0.3))
    if sheet.i_sc > _MOST_AMPERES:
        notes.append(f"i_sc = {sheet.i_sc:g} A is far more than a module gives. Is it in mA?")
    return sheet, notes


def _unit_doubt(key: str, value: float, unit: str, percent: float, typical: float) -> str:
    return (
        f"{key} = {value:g} {unit}/K is {percent:.2g} %/K, where most modules have about "
        f"{typical:g} %/K. It is used as given. If the unit is another, write it out, as in "
        f'{key} = "{typical:g} %/K".'
    )


def review_cells(sheet: Datasheet) -> tuple[Datasheet, list[str]]:
    """The part of `review` that concerns the cell count."""
    cells = sheet.cells_in_series
    volts = sheet.v_oc / cells
    low, high = _CELL_VOLTAGE.get(sheet.technology, _SILICON_CELL_VOLTAGE)
    if low <= volts <= high:
        return sheet, []
    finding = f"cells_in_series = {cells} gives {volts:.2f} V per cell"
    if cells % 2 == 0 and volts < low and 2 * volts >= 1.3 * low:
        return replace(sheet, cells_in_series=cells // 2, half_cut=True), [
            f"{finding}, so they are taken as half cells: two parallel strings of {cells // 2}."
        ]
    return sheet, [f"{finding}, where {low:g} to {high:g} V is usual. Check the cell count."]
