import pytest
from pvlib.pvsystem import retrieve_sam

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
