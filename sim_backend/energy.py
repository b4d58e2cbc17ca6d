"""The simulator's own account of the energy, which is the ground truth for every score."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pvemu.sim_backend.curves import Curve
from pvemu.sim_backend.effects import Acquisition

# The mean over a sine is that of three points, at 0 and at this share of the amplitude on either
# side (Gauss-Chebyshev quadrature). It is exact for polynomials up to the fifth degree.
_NODE = math.sqrt(3) / 2
# A source whose current changes this many times more than its voltage holds the voltage still.
_STIFF = 50.0
# A change of voltage by more than this share is integrated in parts.
LARGE_STEP, _PARTS = 0.015, 12


class Truth(NamedTuple):
    """One output's energies in Wh since the simulator started."""

    drawn_wh: float
    # At the peak of the curve that the source really delivered, while the output was on.
    available_wh: float
    # How much more would have been drawn at the same mean voltage without ripple.
    ripple_loss_wh: float
    # The part of that loss which the product of mean voltage and mean current does not show.
    unseen_ripple_loss_wh: float


# Not frozen, since one is made for each decision of a tracker, and that would take longer.
@dataclass(slots=True)
class Ripple:
    """Its amplitude in V, and what it adds to the mean current and to the mean power."""

    volts: float
    amperes: float
    watts: float
    # The part of `watts` that is the covariance of voltage and current.
    covariance: float


NO_RIPPLE = Ripple(0.0, 0.0, 0.0, 0.0)


def ripple_at(curve: Curve, volts: float, amperes: float, fall: float, amplitude: float) -> Ripple:
    """A sine of this amplitude about a point of the curve, where the current has this `fall`."""
    if fall * volts >= _STIFF * amperes:
        return NO_RIPPLE
    if volts + 2 * amplitude > curve.v_oc:
        amplitude = (curve.v_oc - volts) / 2
    swing = _NODE * amplitude
    below, above = curve.at(volts - swing)[0], curve.at(volts + swing)[0]
    shift, covariance = (below + above - 2 * amperes) / 3, swing * (above - below) / 3
    return Ripple(amplitude, shift, volts * shift + covariance, covariance)


class Account:
    """Integrals over time, in V·s, A·s and J."""

    def __init__(self) -> None:
        self.available = self._earlier = self._ripple = self._covariance = 0.0
        # Since the window opened. They start from zero, so that their last digits do not depend
        # on the past.
        self._volts = self._amperes = self._watts = 0.0

    def truth(self) -> Truth:
        drawn = self._earlier + self._watts
        joules = drawn, self.available, 0.0 - self._ripple, 0.0 - self._covariance
        return Truth(*(float(one) / 3600 for one in joules))

    def open_window(self) -> None:
        self._earlier += self._watts
        self._volts = self._amperes = self._watts = 0.0

    def window(self, seconds: float) -> Acquisition:
        """The means since the window opened, which was `seconds` ago."""
        return Acquisition(self._volts / seconds, self._amperes / seconds, self._watts / seconds)

    def hold(self, seconds: float, volts: float, amperes: float) -> None:
        self._volts += volts * seconds
        self._amperes += amperes * seconds
        self._watts += volts * amperes * seconds

    def add(self, volt_seconds: float, charge: float, joules: float) -> None:
        self._volts += volt_seconds
        self._amperes += charge
        self._watts += joules

    def add_ripple(self, seconds: float, ripple: Ripple) -> None:
        joules = ripple.watts * seconds
        self._amperes += ripple.amperes * seconds
        self._watts += joules
        self._ripple += joules
        self._covariance += ripple.covariance * seconds

    def glide(
        self,
        curve: Curve,
        seconds: float,
        time_constant: float,
        decay: float,
        target: float,
        error: float,
        first_amperes: float,
        aim: tuple[float, float, Ripple],
    ) -> None:
        """Book a voltage of `target` + `error`·u, while u falls exponentially from 1 to `decay`.

        `aim` has the current, its fall with the voltage, and the ripple at the target.
        """
        amperes, fall, ripple = aim
        # The integrals of u and of u² over time.
        linear = time_constant * (1 - decay)
        square = linear * (1 + decay) / 2
        if abs(error) <= LARGE_STEP * target:
            # The current is taken as a parabola in u.
            change, sloping = first_amperes - amperes, -fall * error
            charge = sloping * linear + (change - sloping) * square
            moment = change * square
        else:
            shares = [decay + (1 - decay) * (k + 0.5) / _PARTS for k in range(_PARTS)]
            changes = [curve.at(target + error * u)[0] - amperes for u in shares]
            charge = linear * sum(one / u for one, u in zip(changes, shares, strict=True)) / _PARTS
            moment = linear * sum(changes) / _PARTS
        charge += amperes * seconds
        self._volts += target * seconds + error * linear
        self._amperes += charge
        self._watts += target * charge + error * (amperes * linear + moment)
        if ripple is not NO_RIPPLE:
            self.add_ripple(seconds, ripple)
