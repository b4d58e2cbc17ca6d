import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pvemu import load_model
from pvemu.fitting.methods import METHODS

SUNIVA = "Suniva_OPT270_60_4_100"
PNG = b"\x89PNG"
pytestmark = pytest.mark.filterwarnings("always::pvemu.InputWarning")


@pytest.fixture
def files(tmp_path, curve, matrix):
    pd.DataFrame({"V": curve[0], "I": curve[1]}).to_csv(tmp_path / "curve.csv", index=False)
    pd.DataFrame(matrix).to_csv(tmp_path / "matrix.csv", index=False)


def test_modules_lists_names_that_fit_takes(command):
    status, out, _ = command("modules", "suniva", "opt270")
    assert status == 0
    assert out.splitlines()[1].split()[:3] == [SUNIVA, "270.8", "38.50"]
    status, out, _ = command("fit", SUNIVA)
    assert status == 0
    assert "270.82" in out and "r_s" in out


def test_modules_says_when_it_lists_only_some(command):
    _, out, err = command("modules", "trina", "--limit", 3, "--json")
    found = json.loads(out)
    assert len(found["modules"]) == 3 and f"3 of {found['matches']}" in err


def test_fit_saves_a_model_and_a_plot_and_prints_only_json(command):
    status, out, _ = command("fit", SUNIVA, "--json", "-o", "m.toml", "--plot", "m.png")
    found = json.loads(out)
    assert status == 0
    points = [found[name] for name in ("i_sc", "v_oc", "i_mp", "v_mp", "p_mp")]
    assert points == pytest.approx([9.15, 38.5, 8.68, 31.2, 270.816])
    assert load_model("m.toml").parameters == found["parameters"]
    assert Path("m.png").read_bytes().startswith(PNG)
    assert json.loads(command("fit", "m.toml", "--json")[1])["parameters"] == found["parameters"]


def test_a_bench_files_method_holds_unless_another_is_given(command):
    Path("bench.toml").write_text(f'[module]\nlibrary = "{SUNIVA}"\nmethod = "analytical"\n')
    assert json.loads(command("fit", "bench.toml", "--json")[1])["method"] == "analytical"
    assert (
        json.loads(command("fit", "bench.toml", "--method", "wdo", "--json")[1])["method"] == "wdo"
    )


def test_all_methods_stand_side_by_side(command):
    status, out, _ = command("fit", SUNIVA, "--method", "all")
    assert status == 0
    assert out.splitlines()[2].split() == list(METHODS)


@pytest.mark.usefixtures("files")
def test_a_curve_is_fitted_and_what_was_assumed_is_said(command):
    status, out, err = command("fit", "--curve", "curve.csv", "--json", "--plot", "c.png")
    found = json.loads(out)
    assert status == 0
    assert found["rmse"] < 1e-8 and found["sum_abs_error"] < 1e-6
    assert found["parameters"]["r_s"] == pytest.approx(0.35)
    assert "--cell-temperature 25 --cells 60" in " ".join(err.split())
    assert Path("c.png").read_bytes().startswith(PNG)


@pytest.mark.usefixtures("files")
def test_a_named_module_lends_a_curve_its_cells_and_coefficients(command):
    options = ("--irradiance", 870, "--cell-temperature", 30, "-o", "m.toml")
    status, _, err = command("fit", SUNIVA, "--curve", "curve.csv", *options)
    assert status == 0 and "Warning" not in err
    v_oc = load_model("m.toml").key_points(870, [30, 40]).v_oc
    assert np.diff(v_oc) == pytest.approx(-1.36, rel=0.05)


@pytest.mark.usefixtures("files")
def test_a_matrix_is_fitted_and_scores_the_datasheet_methods(command):
    options = ("--matrix", "matrix.csv", "--method", "all", "--json", "--plot", "m.svg")
    found = json.loads(command("fit", SUNIVA, *options)[1])
    errors = {name: each["misses_pct"]["p_mp"] for name, each in found["methods"].items()}
    assert list(errors) == ["matrix", *METHODS]
    assert errors["matrix"] == min(errors.values()) < 0.2


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["modules", "sunniva opt270"], "Did you mean Suniva"),
        (["fit"], "Say what to fit"),
        (["fit", "gone.PAN"], "does not exist"),
        (["fit", "no such module"], "pvemu modules"),
        (["fit", "curve.csv"], "--curve"),
        (["fit", SUNIVA, "--method", "psoo"], "Did you mean pso"),
        (["fit", SUNIVA, "--diodes", "2"], "only with --curve"),
        (["fit", SUNIVA, "--method", "all", "-o", "m.toml"], "one model"),
        (["fit", SUNIVA, "--plot", "m.bmp"], ".png"),
        (["fit", SUNIVA, "-o", "curve.csv"], "--force"),
        (["fit", "--curve", "curve.csv", "-o", "curve.csv", "--force"], "also an input"),
        (["fit", "--curve", "curve.csv", "--matrix", "matrix.csv"], "not both"),
        (["fit", "--curve", "matrix.csv"], "has the columns"),
        (["fit", "--matrix", "matrix.csv", "--method", "de"], "fits a datasheet"),
    ],
)
def test_bad_input_gets_one_message_and_touches_no_file(command, arguments, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = command(*arguments)
    assert (status, out, err.count("Error:")) == (2, "", 1)
    assert words in " ".join(err.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
