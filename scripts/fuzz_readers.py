"""Feed damaged files to the readers of series, curves and PAN files. Only InputError may come out.

    python scripts/fuzz_readers.py [MINUTES] [FOLDER...]

It starts from the test files of the known formats, the layouts below, and any small files in the
folders. Hypothesis chooses the damage and the options. Each distinct failure is printed once.
"""

import gzip
import io
import json
import re
import sys
import tempfile
import time
import tomllib
import traceback
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from pvemu.errors import InputError
from pvemu.inputs.curve_file import read_sweep
from pvemu.inputs.matrix_file import read_matrix
from pvemu.inputs.pan import parse_pan
from pvemu.inputs.series import as_series
from pvemu.inputs.text import read_text

Sample = tuple[str, bytes]

FORMATS = Path(__file__).parents[1] / "tests" / "logs" / "formats"
HOURS = [f"2024-06-21 {hour:02}:00" for hour in range(24)]
LAYOUTS = (
    "Latitude: 48.1\nLongitude: 11.6\nTime zone: Europe/Berlin\n"
    + "# G [W/m2], Pdc in kW\ntime;G;Tamb;Pdc\n"
    + "".join(f"{at};{max(0, 800 - 110 * abs(n - 13))};20,5;{n}\n" for n, at in enumerate(HOURS)),
    "time,Total yield (kWh)\n" + "".join(f"{at},{70 + n * n}\n" for n, at in enumerate(HOURS)),
    "time,device,name,value,unit\n"
    + "".join(f"{at},{one},{q}dc,5,V\n" for at in HOURS[:4] for one in "AB" for q in "UI"),
    "date,hhmmss,tz,Udc,Idc,Pac\n"
    + "".join(f"240621,12{n}000,UTC+1,400,5,1.9\n" for n in range(6)),
    "时间,辐照度,环境温度\n12:00,500,20\n12:01,600,21\n",
    "t,irradiance,cell_temperature\n0,0,25\n5,1000,25\n5,200,25\n9,200,25\n",
    "time,poa\n" + "".join(f"{1718964000 + 60 * n},500\n" for n in range(9)),
    "<table><tr><th colspan=1>time<th>poa<tr><td>0<td>5<tr><td>1<td>6</table>",
    "Irradiance,850\nTmod: 45 °C\n\nVOLTS,AMPS\n0,8\n10,7.9\n20,7.5\n30,5\n36,0\n",
    "irradiance,temp,dwell [ms]\n100,25,500\n900,30,1500\n",
    "".join(f"{at};{name};{n}\n" for n, at in enumerate(HOURS[:6]) for name in ("Udc", "Idc")),
    ",".join(f"{q}{n}" for q in "VI" for n in range(8))
    + "\n0,5,10,15,20,25,30,35,8,8,8,8,8,7,5,0\n",
    "PVObject_=pvModule\nNCelS= 60\nIsc= 9.2\nVoc= 38\nImp= 8.7\nVmp= 31\nmuISC= 4\n"
    + "muVocSpec= -120\nmuPmpReq= -0.4\nD2MuTau= 0\n"
    + "RShunt= 400\nRp_0= 1600\nRp_Exp= 5.5\nRSerie= 0.3\nGamma= 1.0\n",
    "VOpc,0,4,8,12,16,20,24,28,32\nIOpc,8,8,8,8,7.9,7.8,7,5,0\n",
)
PIECES = (
    *("", "0", "-1", "1e308", "1e999", "nan", "-999", "65535", "99999999999999999999", "0.0001"),
    *("1,234", "1970-01-01", "9999-12-31 23:59", "24:00", "2024-10-27 02:30", "01/02/03", "Z"),
    *("+99:99", "UTC+14", "Europe/Rome", "time", "value", "name", "day", "hour", "mm", "sum:", "*"),
    *("(kWh)", "[Wh/m2]", "0.1 °F", "²", "٣", "温度"),
    *'\0"#|,;\t \n',
)
OPTIONS = {
    "step": (1, 0.001, 1e7),
    "stamp": ("start", "end", "instant"),
    "timezone": ("Europe/Berlin", "UTC-7"),
    "device": ("1", "A"),
    "date_order": ("mdy", "ymd"),
    "decimal": ("comma", "point"),
    "start": ("12:00", "5"),
    "time_offset": (-4e9, 3600.0),
    "trust_values": (True,),
    "columns": ({"time": "1"}, {"time": "2|1"}, {"ghi": "*"}, {"ac_power": "2", "time": "3"}),
    "units": ({"time": "d"}, {"ac_power": "kWh counter"}, {"ghi": "J/cm2"}),
}


def samples(folders: list[Path]) -> list[Sample]:
    cases = [tomllib.loads(one.read_text("utf-8")) for one in sorted(FORMATS.glob("*.toml"))]
    found = [(case["name"], case["text"].encode()) for case in cases]
    found += [("log.csv", text.encode()) for text in LAYOUTS]
    files = (one for folder in folders for one in sorted(folder.iterdir()) if one.is_file())
    return found + [(one.name, one.read_bytes()) for one in files if one.stat().st_size < 10_000]


def damaged(content: bytes, edits: list[tuple[str, int, bytes]]) -> bytes:
    """The content after each edit, which has a kind, a place and a piece to put there."""
    for kind, place, piece in edits:
        parts = content.splitlines(keepends=True) or [b""]
        if kind in ("cell", "every cell"):
            parts = re.split(rb"([,;\t \n])", content)
        elif kind in ("byte", "cut"):
            parts = [content[: place % (len(content) + 1)], content[place % (len(content) + 1) :]]
        at = place % len(parts)
        changed = {
            "cell": [*parts[: at // 2 * 2], piece, *parts[at // 2 * 2 + 1 :]],
            "every cell": [piece if one == parts[at // 2 * 2] else one for one in parts],
            "byte": [parts[0], piece, parts[-1][1:]],
            "cut": parts[:1],
            "drop line": parts[:at] + parts[at + 1 :],
            "repeat line": parts[: at + 1] + parts[at:],
            "rotate": parts[at:] + parts[:at],
        }
        content = b"".join(changed[kind])
    return content


def _zipped(content: bytes) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("log.csv"), content)
    return packed.getvalue()


SAVINGS: dict[str, Callable[[bytes], bytes]] = {
    "plain": bytes,
    "gbk": lambda content: content.decode(errors="replace").encode("gbk", "replace"),
    "utf-16": lambda content: content.decode(errors="replace").encode("utf-16"),
    "zip": _zipped,
    "gzip": lambda content: gzip.compress(content, mtime=0),
}
_KINDS = ("cell", "every cell", "byte", "cut", "drop line", "repeat line", "rotate")
_PIECE = st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3)
_EDIT = st.tuples(st.sampled_from(_KINDS), st.integers(0, 5000), _PIECE)
_OPTION = st.sampled_from([(key, one) for key, values in OPTIONS.items() for one in values])


def trials(found: list[Sample]) -> st.SearchStrategy[tuple[str, list[bytes], dict[str, Any]]]:
    """A file's name, the content of one or two such files, and options."""

    @st.composite
    def trial(draw: st.DrawFn) -> tuple[str, list[bytes], dict[str, Any]]:
        name, whole = draw(st.sampled_from(found))
        saving = SAVINGS[draw(st.sampled_from(["plain"] * 12 + list(SAVINGS)))]
        content = saving(damaged(whole, draw(st.lists(_EDIT, max_size=4))))
        content = damaged(content, draw(st.lists(_EDIT, max_size=saving is not bytes)))
        beside = [whole] * draw(st.sampled_from([0, 0, 0, 1]))
        return name, [content, *beside], dict(draw(st.lists(_OPTION, max_size=2)))

    return trial()


def read(folder: Path, name: str, contents: list[bytes], options: dict[str, Any]) -> None:
    """Let each reader have the files."""
    paths = [folder / f"{number}-{name}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    with warnings.catch_warnings(action="ignore"):
        with suppress(InputError):
            json.dumps(as_series(paths, **options).summary())
        for reader in (read_sweep, read_matrix):
            with suppress(InputError):
                reader(paths[0])
        with suppress(InputError):
            parse_pan(read_text(paths[0]), name)


def main(minutes: float, folders: list[Path]) -> int:
    failures: set[str] = set()
    count, rounds, strategy = 0, 0, trials(samples(folders))
    with tempfile.TemporaryDirectory() as folder:

        def attempt(trial: tuple[str, list[bytes], dict[str, Any]]) -> None:
            nonlocal count
            count += 1
            try:
                read(Path(folder), *trial)
            except Exception as error:
                ours = [one for one in traceback.extract_tb(error.__traceback__) if one.name]
                ours = [one for one in ours if "inputs" in Path(one.filename).parts] or ours
                place = f"{type(error).__name__} at {ours[-1].filename}:{ours[-1].lineno}"
                if place not in failures:
                    failures.add(place)
                    print(f"{place}: {error}\n    {trial!r}", flush=True)

        quiet = settings(
            max_examples=500,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        # Minutes of this process's own work, so that other load does not shorten the trial.
        while time.process_time() < 60 * minutes:
            rounds += 1
            seed(rounds)(quiet(given(strategy)(lambda trial: attempt(trial))))()
    print(f"{count} trials in {time.process_time() / 60:.1f} minutes: {len(failures)} failures")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(float((sys.argv[1:] or [10])[0]), [Path(one) for one in sys.argv[2:]]))
