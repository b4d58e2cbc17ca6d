"""How well a model meets a measured curve (AlHajri et al. 2012, section 4.1)."""

from dataclasses import dataclass

import numpy as np

from pvemu.model.circuit import Floats
from pvemu.model.module import Module

_MOST_LAGS = 20


@dataclass(frozen=True, eq=False)
class CurveFit:
    """A module fitted to a measured curve, and its misses in A, as measured minus calculated.

    An *error* solves the model for the current. A *residual* puts the measured current into the
    equation's right-hand side, as most papers do. The two must not be compared with each other.
    """

    module: Module
    parameters: dict[str, float]  # at the condition of the measurement
    voltage: Floats  # the points used, by rising voltage
    current: Floats
    errors: Floats
    residuals: Floats

    @property
    def method(self) -> str:
        """The method that made the fit."""
        return self.module.method

    @property
    def rmse(self) -> float:
        """The root mean square of the errors."""
        return _rms(self.errors)

    @property
    def residual_rmse(self) -> float:
        """The root mean square of the residuals."""
        return _rms(self.residuals)

    @property
    def sum_abs_error(self) -> float:
        """The sum of the absolute residuals (equation 8)."""
        return float(np.abs(self.residuals).sum())

    @property
    def relative_rmse(self) -> float:
        """Equation 15: of each residual over its measured current, where that is not 0."""
        return _rms(self._relative)

    @property
    def relative_mbe(self) -> float:
        """Equation 16: the mean of the same."""
        return float(self._relative.mean())

    @property
    def relative_mae(self) -> float:
        """Equation 17: the mean of their sizes."""
        return float(np.abs(self._relative).mean())

    @property
    def autocorrelation(self) -> Floats:
        """Equation 18: the residuals' autocorrelation from lag 0, up to a quarter of the points."""
        each, count = self.residuals, len(self.residuals)
        lags = range(min(count // 4, _MOST_LAGS) + 1)
        sums = np.array([each[lag:] @ each[: count - lag] for lag in lags])
        return sums / sums[0] if sums[0] else sums

    @property
    def white(self) -> bool:
        """Whether the residuals look like noise, at 95 % confidence.

        The paper judges a plot of the autocorrelation. Some lag of pure noise often leaves its
        band, so the lags are tested together here, by Ljung and Box's statistic.
        """
        from scipy.special import chdtrc

        values, count = self.autocorrelation[1:], len(self.residuals)
        statistic = count * (count + 2) * (values**2 / (count - 1 - np.arange(len(values)))).sum()
        return bool(chdtrc(len(values), statistic) > 0.05)

    @property
    def statistics(self) -> dict[str, float | bool]:
        """Every figure above, by name."""
        names = ("rmse", "residual_rmse", "sum_abs_error")
        names_of_paper = ("relative_rmse", "relative_mbe", "relative_mae", "white")
        return {name: getattr(self, name) for name in (*names, *names_of_paper)}

    @property
    def _relative(self) -> Floats:
        flowing = self.current != 0
        return self.residuals[flowing] / self.current[flowing]


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
