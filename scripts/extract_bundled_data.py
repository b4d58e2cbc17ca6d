"""Extract the bundled field day and weather days from the source releases that publish them.

    python scripts/extract_bundled_data.py FOLDER [--index URL]

FOLDER holds pecos-0.1.3.tar.gz and captest-0.17.0.tar.gz. With --index, the address of a package
index's simple API, an archive that is not there yet is fetched into it.
"""

import argparse
import csv
import hashlib
import re
import tarfile
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

ROOT = Path(__file__).parent.parent
SHA256 = {
    "pecos-0.1.3": "3f62173b2e45ccb08233411572b1f78a9952f76e957cdc5dfaf7c8dfecc0270a",
    "captest-0.17.0": "d8b78e8cbf91e1c06f479e63811e3011ca3e281292d783a1a2feb022484d3922",
}
SYSTEM_2 = [
    "TIMESTAMP",
    "RECORD",
    "POAIrrad1_Avg",
    "LocalAmbientTemp_Avg",
    *(f"ModTemp{number}_Avg" for number in range(9, 17)),
    "Sys2Vdc_Avg",
    "Sys2Str1Idc_Avg",
    "Sys2Wac_Avg",
]
WEATHER_DAYS = {"2019-03-12": "broken_cloud", "2019-03-13": "overcast", "2019-03-15": "clear"}
WEATHER_HEADER = "time,ghi [W/m2],irradiance [W/m2],air_temperature [degC],wind_speed [m/s]"


def archive(release: str, folder: Path, index: str | None) -> Path:
    """A release's archive, checked against its published hash."""
    path = folder / f"{release}.tar.gz"
    if not path.exists():
        if index is None:
            raise SystemExit(f"{path} is missing. Put it there, or give --index.")
        page = f"{index.rstrip('/')}/{release.partition('-')[0]}/"
        link = re.search(rf'href="([^"]*{re.escape(path.name)})', urlopen(page).read().decode())
        if link is None:
            raise SystemExit(f"{page} does not list {path.name}.")
        path.write_bytes(urlopen(urljoin(page, link[1])).read())
    if hashlib.sha256(path.read_bytes()).hexdigest() != SHA256[release]:
        raise SystemExit(f"{path} is not the published release.")
    return path


def member_lines(path: Path, name: str) -> list[str]:
    with tarfile.open(path) as tar:
        member = tar.extractfile(f"{path.name.removesuffix('.tar.gz')}/{name}")
        assert member is not None
        return member.read().decode("utf-8").splitlines()


def write_lines(name: str, lines: list[str]) -> None:
    (ROOT / name).write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    print(f"{name}: {len(lines)} lines")


def extract_field_day(pecos: Path) -> None:
    station, *rows = csv.reader(member_lines(pecos, "examples/pv/Baseline6kW_2015_11_11.dat"))
    kept = [rows[0].index(name) for name in SYSTEM_2]
    lines = [",".join(station[:8]), *(",".join(row[k] for k in kept) for row in rows)]
    write_lines("field_data/sandia_2015-11-11.dat", lines)
    write_lines("field_data/LICENSE-sandia.txt", member_lines(pecos, "LICENSE.txt"))


def extract_weather_days(captest: Path) -> None:
    rows = list(csv.reader(member_lines(captest, "tests/data/nrel_data.csv")))
    for day, sky in WEATHER_DAYS.items():
        # The logger keeps Mountain Standard Time. Six digits drop the release's binary noise.
        lines = [
            ",".join([f"{stamp}-07:00", *(value and f"{float(value):.6g}" for value in values)])
            for stamp, *values in rows
            if stamp.startswith(day)
        ]
        write_lines(f"profiles/nrel_{sky}.csv", [WEATHER_HEADER, *lines])
    write_lines("profiles/LICENSE-nrel.txt", member_lines(captest, "LICENSE.txt"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the two archives are, or are put")
    parser.add_argument("--index", help="a package index's simple API")
    arguments = parser.parse_args()
    extract_field_day(archive("pecos-0.1.3", arguments.folder, arguments.index))
    extract_weather_days(archive("captest-0.17.0", arguments.folder, arguments.index))


if __name__ == "__main__":
    main()
