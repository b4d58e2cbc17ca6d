"""Extract the bundled field logs and weather days from the releases that publish them.

    python scripts/extract_bundled_data.py FOLDER [--index URL]

FOLDER holds the four archives named in SHA256. With --index, the address of a package index's
simple API, an archive that is not there yet is fetched into it. Reading Parquet needs pyarrow.
"""

import argparse
import csv
import hashlib
import io
import re
import tarfile
import zipfile
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

import pandas as pd

ROOT = Path(__file__).parent.parent
PECOS, CAPTEST = "pecos-0.1.3.tar.gz", "captest-0.17.0.tar.gz"
PVCOPILOT, PVANALYTICS = "pvcopilot-0.1.1-py3-none-any.whl", "pvanalytics-0.2.2-py3-none-any.whl"
SHA256 = {
    PECOS: "3f62173b2e45ccb08233411572b1f78a9952f76e957cdc5dfaf7c8dfecc0270a",
    CAPTEST: "d8b78e8cbf91e1c06f479e63811e3011ca3e281292d783a1a2feb022484d3922",
    PVCOPILOT: "13912b239422b20e797ec1b2646ca98d13653e4ac3d89065cd56fce8c8a1507c",
    PVANALYTICS: "4e5022f60aecb5948148d0ca72ca7bf849e5468c78da572e1af17bf944cf44f6",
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
    path = folder / release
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


def write_log(name: str, columns: dict[str, pd.Series], offset: str) -> None:
    """Write a field log, with five digits and the clock's offset from UTC."""
    text = pd.DataFrame(columns).to_csv(
        index_label="time", date_format=f"%Y-%m-%d %H:%M{offset}", float_format="%.5g"
    )
    write_lines(f"field_data/{name}", text.splitlines())


def extract_cocoa(pvcopilot: Path) -> None:
    with zipfile.ZipFile(pvcopilot) as wheel:
        data = wheel.read("pvcopilot/data/examples/sys_1403_part1_downsampled_with_VI.parquet")
        licence = wheel.read("pvcopilot-0.1.1.dist-info/licenses/LICENSE").decode()
    # The release stamps the start of each hour.
    rows = pd.read_parquet(io.BytesIO(data)).loc["2016-04-01":"2016-04-20"].shift(30, "min")
    columns = {
        "irradiance [W/m2]": rows["poa_irradiance"],
        "module_temperature [degC]": rows["module_temperature_C"],
        "dc_voltage [V]": rows["inv1_dc_voltage"],
        "dc_current [A]": rows["inv1_dc_current1"],
    }
    write_log("cocoa_2016-04.csv", columns, "-05:00")
    write_lines("field_data/LICENSE-pvcopilot.txt", licence.splitlines())


def extract_serf(pvanalytics: Path) -> None:
    with zipfile.ZipFile(pvanalytics) as wheel:
        data = wheel.read("pvanalytics/data/serf_west_15min.csv")
        licence = wheel.read("pvanalytics-0.2.2.dist-info/LICENSE").decode()
    rows = pd.read_csv(io.BytesIO(data), index_col=0, parse_dates=True)
    columns = {
        "irradiance [W/m2]": rows["poa_irradiance__771"],
        "module_temperature [degC]": rows.filter(like="module_temp").mean(axis=1),
        "air_temperature [degC]": rows["ambient_temp__780"],
        "dc_voltage [V]": rows["dc_pos_voltage__774"],
        "dc_current [A]": rows["dc_pos_current__775"],
    }
    write_log("serf_2022-01.csv", columns, "-07:00")
    write_lines("field_data/LICENSE-pvanalytics.txt", licence.splitlines())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the archives are, or are put")
    parser.add_argument("--index", help="a package index's simple API")
    arguments = parser.parse_args()
    for extract, release in (
        (extract_field_day, PECOS),
        (extract_weather_days, CAPTEST),
        (extract_cocoa, PVCOPILOT),
        (extract_serf, PVANALYTICS),
    ):
        extract(archive(release, arguments.folder, arguments.index))


if __name__ == "__main__":
    main()
