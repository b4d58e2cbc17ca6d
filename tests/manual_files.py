"""Short stand-ins for the files that the manual's examples name, such as logger.dat and run.h5."""

import re
import shutil
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
from benches import SHEET
from matplotlib.image import imsave

import pvemu

ROOT = Path(__file__).parents[1]
PAN = """PVObject_=pvModule
  Technol=mtSiMono
  NCelS=60
  Isc=9.15
  Voc=38.5
  Imp=8.68
  Vmp=31.2
  muISC=4.6
  muVocSpec=-136
  muPmpReq=-0.448
End of PVObject pvModule
"""
EPW = """LOCATION,Town,-,-,TMY,1,35.05,-106.54,-7.0,1600
DESIGN CONDITIONS,0
TYPICAL/EXTREME PERIODS,0
GROUND TEMPERATURES,0
HOLIDAYS/DAYLIGHT SAVING,No,0,0,0
COMMENTS 1,
COMMENTS 2,
DATA PERIODS,1,1,Data,Sunday,1/1,12/31
"""
METER = '\n[meters.grid]\nresource = "sim"\nac_power = "MEAS:POW:AC?"\n'
ALIASES = dict.fromkeys(("static.h5", "shading.h5", "clipping.h5"), "map.h5")
ALIASES |= dict.fromkeys(("start-up.h5", "start-stop.h5", "window.h5"), "map.h5")
ALIASES |= {"new.h5": "dynamic.h5", "old.h5": "dynamic.h5"}
ALIASES |= {"field.csv": "day.csv", "cloudy.csv": "logger.dat"}
ALIASES |= {"log.csv": "portal.csv", "next-month.xlsx": "portal.xlsx"}


class StandIns:
    """Each file is made once, when an example first names it."""

    def __init__(self, folder):
        self.folder = folder
        self.module = pvemu.fit_datasheet(pvemu.Datasheet(**SHEET))
        light, heat = np.array([[1000, 25], [200, 25], [1000, 50], [600, 40]], float).T
        points = self.module.key_points(light, heat)
        frame = {key: getattr(points, key) for key in ("i_sc", "v_oc", "i_mp", "v_mp")}
        voltage = np.linspace(0, self.module.key_points(870, 48).v_oc, 40)
        self.variables = {
            "frame": pd.DataFrame({"irradiance": light, "temperature": heat, **frame}),
            "voltage": voltage,
            "current": self.module.current(voltage, 870, 48),
        }

    def provide(self, names):
        """Copy those of these files that are missing into the working folder."""
        for name in names:
            if name.startswith("logs/"):
                Path("logs").mkdir(exist_ok=True)
                weather = self._portal()[["Time"]].assign(irradiance=800, cell_temperature=40)
                weather[140:152].to_csv(name.replace("*", "21"), index=False)
            elif (made := self._made(ALIASES.get(name, name))) and not Path(name).exists():
                shutil.copy(made, name)
            if name == "night.toml":
                self.provide(["bench.toml", "cloudy.csv"])

    def _made(self, name):
        make = getattr(self, "_" + name.lower().replace(".", "_"), None) if "." in name else None
        path = self.folder / name
        if make and not path.exists():
            make(path)
        return make and path

    def _bench_toml(self, path):
        text = (files("pvemu.profiles") / "bench.toml").read_text(encoding="utf-8")
        text = text.replace("[array]", "[array]\ntilt = 35\nazimuth = 180")
        path.write_text(text + METER, encoding="utf-8")

    def _day_csv(self, path):
        rows = pd.DataFrame({"time": range(0, 31, 2), "irradiance": np.linspace(500, 800, 16)})
        rows["cell_temperature"], rows["dc_power"] = 25, 3.1 * rows["irradiance"]
        rows.to_csv(path, index=False)

    def _logger_dat(self, path):
        """The bundled field day from 11:00 to 13:00."""
        lines = (files("pvemu.field_data") / "sandia_2015-11-11.dat").read_text().splitlines()
        path.write_text("\n".join(lines[:4] + lines[664:784]) + "\n")

    def _portal(self):
        """A clear day of one string, as an inverter's portal gives it."""
        times = pd.date_range("2025-07-02", periods=288, freq="5min")
        light = 900 * np.maximum(np.sin((np.arange(288) - 66) / 168 * np.pi), 0)
        points = self.module.key_points(light, 20 + light / 35)
        rows = {"Time": times, "Device": "INV-2", "PV1 input voltage (V)": 12 * points.v_mp}
        return pd.DataFrame(rows | {"PV1 input current (A)": points.i_mp})

    def _portal_csv(self, path):
        self._portal().to_csv(path, index=False)

    def _portal_xlsx(self, path):
        self._portal().to_excel(path, index=False)

    def _tmy_epw(self, path):
        times = pd.date_range("1990-06-21 00:30", periods=24, freq="h", tz="Etc/GMT+7")
        sky = 0.7 * pvlib.location.Location(35.05, -106.54).get_clearsky(times, "simplified_solis")
        rows = [
            [
                1990,
                6,
                21,
                hour,
                60,
                "?",
                25,
                1,
                50,
                84000,
                0,
                0,
                280,
                *light,
                *[0] * 5,
                2,
                *[9] * 13,
            ]
            for hour, light in enumerate(sky[["ghi", "dni", "dhi"]].round().values.tolist(), 1)
        ]
        path.write_text(EPW + "\n".join(",".join(map(str, row)) for row in rows) + "\n")

    def _module_pan(self, path):
        path.write_text(PAN)

    def _iv_csv(self, path):
        points = {key: self.variables[key] for key in ("voltage", "current")}
        pd.DataFrame(points).to_csv(path, index=False)

    def _flash_csv(self, path):
        self.variables["frame"].to_csv(path, index=False)

    def _logo_png(self, path):
        imsave(path, np.eye(8))

    def _night_toml(self, path):
        """The campaign of docs/campaigns.md, shortened, with a flasher that does nothing."""
        text = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/campaigns.md").read_text("utf-8"))
        text = text[0].replace('"./flash.sh"', f"'{sys.executable}', '-c', ''")
        text = text.replace("10:00", "11:00").replace("14:00", "13:00")
        text = text.replace("\nrows = ", "\nmax_hold = 2\nsettle = 2\nrows = ")
        path.write_text(text.replace("\nprofile = ", "\nspeed = 1200\nprofile = "))

    def _run_h5(self, path):
        pvemu.run(self._made("bench.toml"), self._made("day.csv"), path, fast=True, sample_rate=4)

    def _dynamic_h5(self, path):
        short = {"rows": "17", "settle": 2, "max_hold": 2, "max_repeats": 1, "update_rate": 1}
        pvemu.run_test("en50530-dynamic", self._made("bench.toml"), path, fast=True, **short)

    def _map_h5(self, path):
        bench = self._made("bench.toml")
        pvemu.run_test("efficiency-map", bench, path, fast=True, max_hold=3, settle=5)
