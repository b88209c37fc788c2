"""Tabulated curves, which formulas call like functions."""

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from finco_mpi.arrays import Reals
from finco_mpi.problem.fitting import Fit, fit_curve
from finco_mpi.problem.inputs import Inputs, read_only
from finco_mpi.symbolic.expression import Expression


@dataclass(frozen=True)
class Table(Inputs):
    """In atomic units."""

    rows: tuple[tuple[float, float], ...]  # x, rising, and the value there
    reached: tuple[float, float] = (-inf, inf)  # by the packet: where the fit must be close

    @cached_property
    def x(self) -> Reals:
        return read_only(np.array([x for x, _ in self.rows]))

    @cached_property
    def values(self) -> Reals:
        return read_only(np.array([value for _, value in self.rows]))

    @property
    def fitted(self) -> tuple[float, float]:
        return max(self.reached[0], self.rows[0][0]), min(self.reached[1], self.rows[-1][0])

    @cached_property
    def _fit(self) -> Fit:
        return fit_curve(self.x, self.values, *self.fitted)

    @property
    def fit(self) -> Expression:
        return self._fit.curve

    @property
    def residual(self) -> float:
        """The root mean square distance of the rows from the fit, in the fitted range."""
        return self._fit.residual

    @property
    def uncertainty(self) -> float:
        """Of the fit there. Many noisy rows fix it better than any one of them."""
        return self._fit.uncertainty

    def __call__(self, argument: Expression) -> Expression:
        return self.fit.substitute({"x": argument})
