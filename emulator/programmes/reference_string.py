"""The string of modules that shade lies on where a bench has none of its own."""

from pvemu.model.array import Array
from pvemu.model.two_diode import TwoDiodeModule

# The default fit of a common 270 W module: Isc 9.15 A, Voc 38.5 V, 8.68 A at 31.2 V, 4.6 mA/K and
# −0.136 V/K. It is stored, so that a run need not stop to fit it.
_MODULE = TwoDiodeModule(
    cells_in_series=60,
    method="hybrid-de",
    i_ph=9.150792509461764,
    i_01=3.8727257607010296e-11,
    i_02=1.9044210705291653e-07,
    a1=0.9541516374838377,
    a2=1.8797660123090771,
    r_s=0.3281280720299482,
    g_p=0.00026384571155473394,
    alpha_ph=0.004602774734667899,
    band_gap=1.3076131296300473,
    kappa_rs=0.003,
    shunt_exponent=0.6497432778768041,
    nonlinearity=0.003166892524965554,
    saturation_exponent=0.12240820528154418,
    fixed_drop=0.14899379256750842,
)
REFERENCE_STRING = Array(_MODULE, 12)
