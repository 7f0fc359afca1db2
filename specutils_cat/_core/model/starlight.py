"""
The three ways to describe starlight in a fit: a mix of templates, line profiles, or a given model.

Each holds its present `absorption`, as a share of the continuum. It offers the fit some columns,
each a change of that absorption, and takes up the coefficients that the fit finds.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.ndimage import uniform_filter1d

from ..._base.quantities import LIGHT_SPEED
from .bank import WIDEST, Bank

_FIRST_SIGMA = 120 / LIGHT_SPEED
SHARPEST = 0.85  # of the templates' own sigma: as far as a fit may extrapolate them
# An instrument that does not state its width may change it: the variance of the lines has a term
# for each such range of ln(wavelength), which is expected to be within this share of the whole.
_WIDTH_TERM_RANGE, _WIDTH_TERM_SHARE = 0.2, 0.25
_WIDTH_TERM_STEP = 0.15  # of the whole, at most in one round
_WINGS_OF_GIANTS = 0.4  # their spread, where a typical dwarf has 1
_GIVEN_LINE_WIDTH = 0.012  # in a given model, what is broader than this is the continuum


class Columns(NamedTuple):
    """Changes that a fit may make, each a row with a value for every pixel."""

    free: np.ndarray  # whose coefficients are steps of either sign
    bounded: np.ndarray  # whose coefficients are amounts, not negative
    # What is known of each free coefficient beforehand: its value, and one over its error.
    prior: np.ndarray
    prior_precision: np.ndarray


class TemplateMix:
    """A non-negative mix of a bank, with a shift and a sigma."""

    def __init__(
        self, bank: Bank, log_wave: np.ndarray, shift: float, instrument: np.ndarray | None
    ) -> None:
        """`instrument` is its sigma at each pixel, if that is known."""
        self.bank, self.log_wave, self.shift = bank, log_wave, shift
        self.weights = np.zeros(len(bank))
        self.resolution = bank.resolution(log_wave - shift)
        length = log_wave[-1] - log_wave[0]
        degree = int(length / _WIDTH_TERM_RANGE) if instrument is None else 0
        self.width_terms = legvander(2 * (log_wave - log_wave[0]) / length - 1, degree).T
        self.width_coefficients = np.zeros(degree + 1)
        self.width_coefficients[0] = max(_FIRST_SIGMA, 1.5 * self.resolution.mean()) ** 2
        self.instrument_variance = np.zeros(len(log_wave))
        if instrument is not None:
            self.instrument_variance = instrument**2 - np.mean(instrument**2)
        self.evaluate()

    @property
    def typical_sigma(self) -> float:
        return float(np.sqrt(self.width_coefficients[0]))

    def absorption_at(self, sigma: np.ndarray) -> np.ndarray:
        """Return the absorption that the same stars would have with other widths."""
        return (
            self.bank.broadened(self.log_wave - self.shift, sigma, self.weights).mix / self.colour
        )

    def evaluate(self) -> None:
        rest = self.log_wave - self.shift
        variance = self.width_coefficients @ self.width_terms + self.instrument_variance
        self.sigma = np.sqrt(variance.clip((SHARPEST * self.resolution) ** 2, WIDEST**2))
        self.colour = self.bank.colour(rest, self.weights)
        self.lines = self.bank.broadened(rest, self.sigma, self.weights, each=True)
        self.absorption = self.lines.mix / self.colour
        self.depths = np.divide(np.asarray(self.lines.each), self.colour, dtype="f4", order="C")

    def kinematic_columns(self) -> np.ndarray:
        """Return the changes by the shift and by the variance, in units of the present sigma."""
        by_shift = self.lines.by_shift * self.typical_sigma
        by_variance = self.lines.by_variance * self.typical_sigma**2 * self.width_terms
        return np.vstack([by_shift, by_variance]) / self.colour

    def columns(self) -> Columns:
        free = self.kinematic_columns()
        prior, precision = np.zeros((2, len(free)))
        prior[2:] = -self.width_coefficients[1:] / self.width_coefficients[0]
        precision[2:] = 1 / _WIDTH_TERM_SHARE
        return Columns(free, self.depths, prior, precision)

    def update(self, steps: np.ndarray, amounts: np.ndarray) -> float:
        """Take a step, and return its size in units of sigma."""
        self.weights = amounts
        return self.move(steps)

    def move(self, steps: np.ndarray) -> float:
        sigma = self.typical_sigma
        self.shift += sigma * float(np.clip(steps[0], -1, 1))
        # Gas that is still being found can push those terms far off, and they return only slowly.
        of_terms = steps[2:].clip(-_WIDTH_TERM_STEP, _WIDTH_TERM_STEP)
        self.width_coefficients += sigma**2 * np.append(np.clip(steps[1], -0.6, 2), of_terms)
        least = (SHARPEST * self.resolution.min()) ** 2
        self.width_coefficients[0] = np.clip(self.width_coefficients[0], least, WIDEST**2)
        self.evaluate()
        return max(abs(steps[0]), abs(self.typical_sigma / sigma - 1), *abs(of_terms) / 2)


class Known(NamedTuple):
    """What is known of a figure before the fit."""

    value: float
    error: float


class LineProfiles(TemplateMix):
    """
    The triplet of a giant, whose one figure is its `strength` in Angstrom.

    The bank's first two templates are the parts of the absorption that go with the strength and
    with its square. The third trades cores for wings, as a dwarf does; only bright spectra can
    show that against what is expected of a giant. The others are what no giant has, and are only
    looked for in the residuals.
    """

    def __init__(
        self,
        bank: Bank,
        log_wave: np.ndarray,
        shift: Known,
        sigma: Known,
    ) -> None:
        self.bank, self.log_wave = bank, log_wave
        self.resolution = bank.resolution(log_wave - shift.value)
        self._known_shift, self._known_sigma = shift, sigma
        self.shift, self.strength, self.wings = shift.value, 5.0, 0.0
        self.width_terms = np.ones((1, len(log_wave)))
        self.width_coefficients = np.array([sigma.value**2])
        self.instrument_variance = np.zeros(len(log_wave))
        self.evaluate()

    def evaluate(self) -> None:
        # Noise may make the strength negative, and then the profile keeps its weakest shape.
        self.weights = np.zeros(len(self.bank))
        self.weights[:3] = self.strength, max(self.strength, 0) ** 2, self.wings
        super().evaluate()

    def columns(self) -> Columns:
        by_strength = self.depths[0] + 2 * max(self.strength, 0) * self.depths[1]
        (shift, shift_error), (sigma, sigma_error) = self._known_shift, self._known_sigma
        present = self.typical_sigma
        prior = [(shift - self.shift) / present, 2 * np.log(sigma / present), 0, -self.wings]
        precision = [present / shift_error, sigma / (2 * sigma_error), 0, 1 / _WINGS_OF_GIANTS]
        free = np.vstack([self.kinematic_columns(), by_strength, self.depths[2]])
        return Columns(free, self.depths[:0], np.array(prior), np.array(precision))

    def update(self, steps: np.ndarray, amounts: np.ndarray) -> float:
        self.strength = float(np.clip(self.strength + steps[2], -30, 20))
        self.wings += float(steps[3])
        return max(self.move(steps[:2]), abs(steps[2]) / 5)


class GivenModel:
    """
    Someone else's best fit, with the depth, shift and width of its lines free to first order.

    That is not to improve it, but to see how far it is from the best that the spectrum allows.
    """

    def __init__(self, flux: np.ndarray, log_wave: np.ndarray, shift: float) -> None:
        self.log_wave, self.shift = log_wave, shift
        self.shape = flux / np.median(flux)
        size = max(int(_GIVEN_LINE_WIDTH / np.median(np.diff(log_wave))), 5)
        self.depth = depth = uniform_filter1d(self.shape, size) - self.shape
        slope = np.gradient(depth)
        self._changes = np.vstack([depth, slope, np.gradient(slope)])
        self.absorption = 1 - self.shape
        self.weights, self.colour = np.zeros(0), np.ones(len(flux))
        self.instrument_variance = np.zeros(len(flux))
        self.typical_sigma = _FIRST_SIGMA

    def columns(self) -> Columns:
        return Columns(self._changes, self._changes[:0], np.zeros(3), np.zeros(3))

    def update(self, steps: np.ndarray, amounts: np.ndarray) -> float:
        change = steps @ self._changes
        self.absorption = self.absorption + change
        return float(abs(change).max())


Starlight: TypeAlias = TemplateMix | GivenModel
