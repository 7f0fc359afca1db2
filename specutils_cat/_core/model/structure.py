"""How much of the structure of a spectrum its model has, on the scale of the lines."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._base.scatter import differences, robust_sigma

_WIDER = 4  # what is this many times wider than a line counts as continuum
_SIGMAS = 4  # by which the misses must exceed the noise
_ROUGH_NOISE = 0.25  # the variance on this scale is known only so well from the errors of pixels
# A poor model misses this share of the variance of the lines, by this share of the continuum.
# Sound models of the odd stars of the library, and of mock galaxies, stay below one or the other.
_POOR_SHARE, _POOR_SIZE = 0.15, 0.015


class Structure(NamedTuple):
    """Squares for each pixel, in units of the variance that noise alone gives them."""

    observed: np.ndarray
    modelled: np.ndarray
    missed: np.ndarray
    weight: np.ndarray  # one over that variance, as a share of the continuum; 0 at bad pixels
    line_width: int  # in pixels

    @property
    def line_gain(self) -> float:
        """How much the model's lines lower chi-square, if what it misses counts as noise."""
        scatter = max(self.missed.sum() / max(np.count_nonzero(self.weight), 1), 1)
        return float(self.modelled.sum() / self.line_width / scatter)

    def with_own_noise(self) -> "Structure":
        """Take the usual miss for the noise, as correlated noise of unknown size demands."""
        usual = max(float(robust_sigma(np.sqrt(self.missed[self.weight > 0]))) ** 2, 1)
        observed, modelled, missed, weight = (values / usual for values in self[:4])
        return Structure(observed, modelled, missed, weight, self.line_width)

    def is_poor(self, pixels: slice = slice(None), share: float = _POOR_SHARE) -> bool:
        """Tell whether the model evidently misses this share of the lines in these pixels."""
        count = np.count_nonzero(self.weight[pixels])
        missed = self.missed[pixels].sum() - count
        by_chance = _ROUGH_NOISE * count + _SIGMAS * math.sqrt(2 * count * self.line_width)
        by_share = share * (self.observed[pixels].sum() - count)
        by_size = _POOR_SIZE**2 * self.weight[pixels].sum()
        return bool(missed > max(by_chance, by_share, by_size))


def compare_structure(
    lines: np.ndarray, model: np.ndarray, weight: np.ndarray, line_width: int, least_noise: float
) -> Structure:
    """
    Compare a spectrum with its model, both divided by the continuum.

    The noise is the scatter of neighbouring pixels, or `least_noise` times what `weight` says.
    """
    is_good = weight > 0
    bends = differences(((lines - model) * np.sqrt(weight))[is_good])
    noise = max(float(robust_sigma(bends)) ** 2, least_noise, 1e-12)
    sums = np.array([weight * lines, weight * model, weight])
    narrow, wide = (
        size * uniform_filter1d(sums, size, mode="constant")
        for size in (line_width, _WIDER * line_width)
    )
    is_good &= wide[2] > 1.1 * narrow[2]
    observed, modelled = np.where(is_good, narrow[:2] / narrow[2] - wide[:2] / wide[2], 0)
    weight = np.where(is_good, 1 / (noise / narrow[2] - noise / wide[2]), 0)
    squares = weight * np.square([observed, modelled, observed - modelled])
    return Structure(squares[0], squares[1], squares[2], weight, line_width)
