import warnings

import pandas as pd
import pytest

from pvemu import InputWarning
from pvemu.cli.main import main
from pvemu.workflows import demo


@pytest.fixture(autouse=True)
def _quiet():
    """Tests look at each result's own list of warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        yield


@pytest.fixture(scope="session")
def played(tmp_path_factory):
    """The demo, run once."""
    with pytest.warns(InputWarning, match="too coarse"):
        return demo.demo(tmp_path_factory.mktemp("demo"))


@pytest.fixture
def field():
    """The bundled day as pandas reads it, under plain names. Stamps end their minutes."""
    raw = pd.read_csv(demo.LOG, skiprows=[0, 2, 3], index_col=0, parse_dates=True)
    columns = {
        "irradiance": raw["POAIrrad1_Avg"],
        "module_temperature": raw.filter(like="ModTemp").mean(axis=1),
        "dc_voltage": raw["Sys2Vdc_Avg"],
        "dc_current": raw["Sys2Str1Idc_Avg"],
    }
    return pd.DataFrame(columns).rename_axis("time")


@pytest.fixture
def save(tmp_path):
    def save(frame, name="field.csv"):
        frame.to_csv(tmp_path / name)
        return tmp_path / name

    return save


@pytest.fixture
def command(capsys):
    """Run a command, and return its exit status, its output and its messages."""

    def command(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(one) for one in arguments])
        return end.value.code, *capsys.readouterr()

    return command
