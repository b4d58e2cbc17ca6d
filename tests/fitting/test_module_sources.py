import numpy as np
import pytest
from pvlib.pvsystem import calcparams_pvsyst, retrieve_sam
from pvlib.singlediode import bishop88_i_from_v, bishop88_mpp, bishop88_v_from_i

from pvemu import InputError, InputWarning, fit_datasheet, load_model, save_model
from pvemu.inputs.library import library_datasheet, matching_names, short_name
from pvemu.inputs.modules import ModuleSpec, load_module, read_module_file

PAN = """PVObject_=pvModule
  Version=7.2
  PVObject_Commercial=pvCommercial
    Manufacturer=Example
    Model=HC 400
  End of PVObject pvCommercial
  Technol=mtSiMono
  NCelS=54
  NCelP=2
  SubModuleLayout=slTwinHalfCells
  Isc=13.600
  Voc=37.10
  Imp=12.900
  Vmp=31.00
  muISC=6.50
  muVocSpec=-102.0
  muPmpReq=-0.350
  RelEffic200=-3.00
End of PVObject pvModule
"""


def pan(tmp_path, text=PAN, encoding="utf-8"):
    path = tmp_path / "module.PAN"
    path.write_text(text, encoding=encoding, newline="\r\n")
    return read_module_file(path)


def test_every_library_module_is_found_under_pvlibs_name_with_its_values():
    theirs, names = retrieve_sam("CECMod"), matching_names("")
    assert list(map(short_name, names)) == list(theirs.columns)
    for key in theirs.columns[::1500]:
        ours, row = library_datasheet(key), theirs[key]
        assert (ours.i_sc, ours.v_mp, ours.beta_voc) == (row.I_sc_ref, row.V_mp_ref, row.beta_oc)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Suniva OPT270-60-4-100"):
        library_datasheet("Sunniva_OPT270_60_4_100")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_pan_file_is_read_in_our_units(tmp_path, encoding):
    sheet = pan(tmp_path, encoding=encoding)
    assert (sheet.name, sheet.technology, sheet.half_cut) == ("Example HC 400", "mono-si", True)
    found = (sheet.alpha_sc, sheet.beta_voc, sheet.gamma_pmp, sheet.low_light_efficiency)
    assert found == pytest.approx((0.0065, -0.102, -0.35, 0.97))


@pytest.mark.parametrize("stale", ["0.0", "-30"])
def test_a_useless_voc_coefficient_is_derived_from_the_power_coefficient(tmp_path, stale):
    with pytest.warns(InputWarning, match="derived from the power coefficient"):
        sheet = pan(tmp_path, PAN.replace("-102.0", stale))
    assert sheet.beta_voc == pytest.approx(-0.102, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("  Voc=37.10\n", "", "Voc is missing"),
        ("Imp=12.900", "Imp=14", "module.PAN, Imp"),
        ("=pvModule", "=pvGInverter", "not a PVsyst module"),
        ("Version", "\x01\x02" * 50, "before PVsyst 6.40"),
    ],
)
def test_a_broken_pan_file_is_refused(tmp_path, old, new, words):
    with pytest.raises(InputError, match=words):
        pan(tmp_path, PAN.replace(old, new))


def modelled_pan(r_series, d2_mu_tau=0.0, technology="mtSiMono", volts=0.68):
    """A PAN file without RelEffic200 from pvlib's PVsyst model, and its efficiency at 200 W/m²."""
    i_0 = 13.6 * np.exp(-volts / (1.05 * 0.025693))
    circuit = calcparams_pvsyst(
        np.array([1000.0, 200]), 25, 0.0, 1.05, 0.0, 13.6, i_0, 400.0, 1800.0, r_series, 54
    )
    film = {"d2mutau": d2_mu_tau, "NsVbi": 0.9 * 54, "method": "brentq"}
    i_mp, v_mp, p_mp = bishop88_mpp(*circuit, **film)
    i_sc, v_oc = bishop88_i_from_v(0, *circuit, **film), bishop88_v_from_i(0, *circuit, **film)
    text = (
        f"PVObject_=pvModule\nTechnol={technology}\nNCelS=54\nmuISC=6.5\nmuVocSpec=-110\n"
        f"Isc={i_sc[0]}\nVoc={v_oc[0]}\nImp={i_mp[0]}\nVmp={v_mp[0]}\nRShunt=400\nRp_0=1800\n"
        f"Rp_Exp=5.5\nRSerie={r_series}\nGamma=1.05\nD2MuTau={d2_mu_tau}\n"
    )
    return text, 5 * p_mp[1] / p_mp[0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("values", [(0.05,), (0.2,), (0.15, 1.0, "mtCdTe", 0.8)])
def test_without_a_low_light_figure_the_pan_files_own_model_gives_one(tmp_path, values):
    text, expected = modelled_pan(*values)
    assert pan(tmp_path, text).low_light_efficiency == pytest.approx(expected, abs=2e-4)
    assert pan(tmp_path, text + "RelEffic200=-5\n").low_light_efficiency == 0.95


def test_a_pan_model_that_gains_in_low_light_is_held_to_no_gain(tmp_path):
    text, expected = modelled_pan(0.45)
    with pytest.warns(InputWarning, match=f"{expected:.3f} of that at STC"):
        assert pan(tmp_path, text).low_light_efficiency == 1.0


@pytest.mark.parametrize("entry", ["RSerie=0.9", "Gamma=1e-9", "RShunt=-3", "Rp_0=nan", "Gamma=?"])
def test_pan_parameters_that_contradict_the_file_are_not_used(tmp_path, entry):
    text = modelled_pan(0.2)[0].replace("NCelS", f"{entry}\nNCelS")
    with pytest.warns(InputWarning, match="not used"):
        assert pan(tmp_path, text).low_light_efficiency is None


def test_a_library_module_can_be_amended(tmp_path):
    spec = ModuleSpec(library="Suniva_OPT270_60_4_100", low_light_efficiency=0.95)
    power = load_module(spec, tmp_path).key_points(200, 25).p_mp
    assert power == pytest.approx(0.2 * 0.95 * 8.68 * 31.2, rel=0.002)


def test_a_saved_model_serves_as_a_module_and_is_not_replaced_unasked(sheet, tmp_path):
    module = fit_datasheet(sheet)
    save_model(module, tmp_path / "m.toml")
    with pytest.raises(InputError, match="exists"):
        save_model(fit_datasheet(sheet, "analytical"), tmp_path / "m.toml")
    assert load_module(ModuleSpec(file="m.toml"), tmp_path) == module
    with pytest.raises(InputError, match="already fitted"):
        load_module(ModuleSpec(file="m.toml", method="de"), tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format_version = 1", "format_version = 2", "Update pvemu"),
        ("two-diode", "three-diode", "no module model of the kind"),
        ("r_s = ", "r_s = -", "damaged.*r_s"),
        ("\ni_01", "\n# i_01", "damaged.*i_01"),
        ("pvemu module model", "other", "not a saved model"),
    ],
)
def test_a_damaged_or_newer_model_file_is_refused(sheet, tmp_path, old, new, words):
    path = tmp_path / "m.toml"
    save_model(fit_datasheet(sheet), path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        load_model(path)
