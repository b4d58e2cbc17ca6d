"""Draw the pictures of docs/tutorial.md, from the tutorial's own bench and weather.

python scripts/tutorial_pictures.py
"""

import re
import subprocess
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from trial_bench import PVEMU

import pvemu

DOCS = Path(__file__).parents[1] / "docs"
WIDTH, COLOURS = 720, 48
BLUE, AMBER, RED = "#1f6fb2", "#e69f00", "#c0392b"


def draw_bench(path: Path) -> None:
    figure = Figure(figsize=(7.2, 1.9))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(0, 100))
    axes.axis("off")
    frame = {"boxstyle": "round,pad=0.6", "facecolor": "#eef3f8", "edgecolor": BLUE}
    boxes = [(8, 68, "Computer\nwith pvemu"), (43, 68, "DC source"), (74, 68, "Inverter")]
    boxes += [(94, 68, "Grid"), (43, 14, "Interlock and emergency stop")]
    for x, y, text in boxes:
        axes.text(x, y, text, ha="center", va="center", bbox=frame)
    for start, end, colour, label, place in [
        ((16, 74), (36, 74), BLUE, "I-V tables", (26, 82)),
        ((36, 62), (16, 62), BLUE, "Readback", (26, 48)),
        ((50, 68), (68, 68), RED, "DC: lethal", (59, 76)),
        ((80, 68), (90, 68), RED, "AC", (85, 76)),
        ((43, 24), (43, 58), "black", "Inhibit", (48, 37)),
    ]:
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": colour, "lw": 1.6})
        axes.text(*place, label, ha="center", color=colour)
    figure.savefig(path, dpi=100)


def draw_rehearsal(folder: Path, path: Path) -> None:
    weather = re.findall(r"```csv\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.S)[0]
    (folder / "cloud.csv").write_text(weather)
    run = pvemu.run(folder / "bench.toml", folder / "cloud.csv", folder / "run.h5", fast=True)
    rows = run.samples()
    figure = Figure(figsize=(7.2, 3.4), layout="constrained")
    power, voltage = figure.subplots(2, sharex=True)
    for axes, best, measured, label in [
        (power, "p_mp", "dc_power", "Power (W)"),
        (voltage, "v_mp", "dc_voltage", "Voltage (V)"),
    ]:
        axes.plot(rows["bench_time"], rows[best], color=AMBER, lw=4, label="At the MPP")
        axes.plot(rows["bench_time"], rows[measured], color=BLUE, label="Measured")
        axes.set_ylabel(label)
    voltage.set_xlabel("Time (s)")
    voltage.legend(ncols=2)
    figure.savefig(path, dpi=100)


def main() -> None:
    (DOCS / "pictures").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for words in (["init"], ["curve", "bench.toml", "-o", "curve.png"]):
            subprocess.run([*PVEMU, *words], cwd=folder, check=True)
        draw_bench(folder / "bench.png")
        draw_rehearsal(folder, folder / "rehearsal.png")
        for path in folder.glob("*.png"):
            with Image.open(path) as picture:
                small = picture.convert("RGB")
            small.thumbnail((WIDTH, WIDTH))
            small = small.quantize(COLOURS, Image.Quantize.FASTOCTREE)
            small.save(DOCS / "pictures" / path.name, optimize=True)


if __name__ == "__main__":
    main()
