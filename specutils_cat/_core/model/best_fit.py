"""The best model of one spectrum, and how well it describes that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ..._base.quantities import LIGHT_SPEED
from ..._base.types import Span
from .starlight import GivenModel, Starlight
from .structure import Structure

# A given model is poor if the fit would change its lines by this share, and lower chi-square so
# much.
_GIVEN_CHANGE, _GIVEN_GAIN = 0.3, 16
_AROUND = 3000 / LIGHT_SPEED  # on each side of some bands, where the model is judged too


class Observed(NamedTuple):
    """One spectrum on the pixels that are to be fitted."""

    window: slice  # of the whole spectrum
    flux: np.ndarray
    precision: np.ndarray  # one over the error; 0 at bad pixels
    has_errors: bool  # if not, the precisions are only relative
    redundancy: float
    is_noise_unknown: bool = False  # it is to be found from the residuals, and may be correlated


@dataclass(frozen=True, eq=False)
class Fit:
    """The best model of one spectrum. Arrays are on the pixels that were fitted."""

    observed: Observed
    starlight: Starlight
    continuum: np.ndarray
    stars: np.ndarray
    gas: np.ndarray
    allows_gas: bool
    gas_sigma: float  # of its widest component; 0 if it is only allowed for, and not detected
    is_masked: np.ndarray  # emission that the gas does not describe
    precision: np.ndarray  # as the pixels were weighted; 0 for outliers
    misfit: float  # the variance of the residuals on the scale of a line, in units of the errors'
    structure: Structure
    fitted_count: int  # of the figures that were free
    level: float  # of the flux, which is the unit of the design
    # The derivatives of the model by each figure: first the polynomial, then the free ones of the
    # stars. `normal` is the lower Cholesky factor of their normal matrix.
    design: np.ndarray
    is_of_gas: np.ndarray
    normal: np.ndarray
    covariance: np.ndarray  # of the stars' free figures, given the templates that have a share

    @property
    def window(self) -> slice:
        return self.observed.window

    @property
    def noise_free(self) -> np.ndarray:
        """The stars at any scale; those of a given model are free of the fit's own noise."""
        return self.starlight.shape if isinstance(self.starlight, GivenModel) else self.stars

    @property
    def residual(self) -> np.ndarray:
        return np.asarray(self.observed.flux - self.stars - self.gas)

    @cached_property
    def is_poor(self) -> bool:
        if isinstance(self.starlight, GivenModel):
            weight = self.continuum * self.precision
            change = np.linalg.norm(weight * (1 - self.starlight.absorption - self.starlight.shape))
            lines = np.linalg.norm(weight * self.starlight.depth)
            if change > max(_GIVEN_CHANGE * lines, math.sqrt(_GIVEN_GAIN * self.misfit)):
                return True
        return self.structure.is_poor()

    def is_poor_near(self, span: Span) -> bool:
        """Tell whether the model misses the whole spectrum, or that around these wavelengths."""
        limits = np.log(span) + self.starlight.shift + [-_AROUND, _AROUND]
        return self.is_poor or self.structure.is_poor(
            slice(*self.starlight.log_wave.searchsorted(limits))
        )

    def moved_by(self, pixels: int) -> "Fit":
        """Return the same fit for a spectrum that has been cut short."""
        window = slice(self.window.start + pixels, self.window.stop + pixels)
        return replace(self, observed=self.observed._replace(window=window))

    def own_pixels(self, pixels: slice) -> slice | None:
        """Return where some pixels of the spectrum lie in the arrays; None if any lie beyond."""
        first = self.window.start
        if pixels.start < first or pixels.stop > self.window.stop:
            return None
        return slice(pixels.start - first, pixels.stop - first)

    def whitened(self, derivatives: np.ndarray) -> np.ndarray:
        """Turn derivatives by the figures into changes for one sigma of independent ones."""
        return np.asarray(lapack.dtrtrs(self.normal, derivatives, lower=True)[0])

    def error_of(self, shares: ArrayLike, first: int) -> float:
        """Return that of a sum of the stars' free figures, from the `first` of them on."""
        figures = slice(first, first + np.size(shares))
        return math.sqrt(max(np.dot(shares, np.dot(self.covariance[figures, figures], shares)), 0))
