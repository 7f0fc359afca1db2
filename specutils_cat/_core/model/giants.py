"""
The triplet of a red giant as a function of its CaT, and CaT from a fit of that.

Each line is a Gaussian core with Lorentzian wings. The strength of each of those, and of the weak
lines around, is a * CaT + b * CaT**2, and c more in a dwarf, with the figures that
docs/make_giant_profiles.py prints.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import voigt_profile

from ..._base.quantities import LIGHT_SPEED
from ..._base.scatter import robust_sigma
from ..._definitions.published import TRIPLET
from ..batching import Result
from ..flags import Flag
from .bank import Bank, sharpened
from .best_fit import Fit
from .models import Models
from .starlight import LineProfiles
from .stars import hot_stars, nodes_at, oxide, weak_lines

PROFILE_SPAN = (8440.0, 8800.0)  # in air
CONTINUUM_DEGREE = 2
PROFILE_SIGMA = 6.0  # km/s: the instrument that the profiles are drawn for
_CORE, _WINGS = 0.25, (0.5, 2.5)  # the star's own Gaussian sigma and damping widths, in Angstrom
STRENGTHS = np.array(
    [
        [0.00661, 0.21938, -0.03337, -0.16117, 0.63211, 0.0115,
         -0.09365, 0.47815, 0.02796, 0.10437, -0.02371],
        [-0.00642, -0.00087, 0.00639, 0.01731, -0.06319, 0.04614,
         0.00587, -0.03469, 0.02445, -0.0086, 0.0102],
        [-0.01241, -0.15829, 0.09305, 0.08837, -0.32658, 0.03238,
         0.18421, -0.607, 0.41616, 0.2415, -0.19274],
    ]
)  # fmt: skip
# What the profiles leave of the variety of real giants: Angstrom, and a share of CaT.
_VARIETY = 0.2, 0.04
_OFFSET = 0.05  # Angstrom by which the fitted strength of the odd giants exceeds their index
# A star is no giant if it evidently has this much of a hot star's lines, or of titanium oxide.
_MOST_FOREIGN, _SIGMAS = np.array([0.15, 0.2]), 3.5
_POOR_SHARE = 0.5  # of the lines; the profiles miss up to 0.47 in the odd giants, mostly weak ones
_MOST_DIFFERENCE = 2.8  # in errors, from the index; a sound star has that once in 200
_LEAST_SEEN = 0.3  # of the triplet's lines, that must lie on good pixels
# What is wrong with the bands does not touch the fit.
_KEPT_FLAGS = Flag.NO_LINES | Flag.WRONG_REDSHIFT | Flag.DOUBTFUL_ERRORS | Flag.EMISSION


def shapes(wave: np.ndarray, sigma: float) -> np.ndarray:
    """Return a row for each part of the profiles, of unit area, for an instrument in km/s."""
    rows = []
    for line in TRIPLET:
        core = np.hypot(_CORE, line * sigma / LIGHT_SPEED)
        rows += [voigt_profile(wave - line, core, damping) for damping in (0, *_WINGS)]
    return np.vstack([rows, weak_lines(wave, sigma)])


@cache
def profile_bank() -> Bank:
    nodes = nodes_at(PROFILE_SIGMA)
    wave = np.exp(nodes)
    depths = np.vstack([STRENGTHS @ shapes(wave, PROFILE_SIGMA), hot_stars(wave)[1], oxide(wave)]).T
    lower, upper = np.log(PROFILE_SPAN)
    return Bank(nodes, sharpened(depths), np.ones(depths.shape, "f4"), (lower, upper))


def use_fitted_lines(
    models: Models, is_cat: Sequence[bool], result: Result, *, checks: bool
) -> None:
    """Put the strength of each fit of the lines in the place of the index CaT."""
    for column, fit in enumerate(models.fits):
        if fit is None or not isinstance(fit.starlight, LineProfiles) or not _is_seen(fit):
            continue
        at = (np.flatnonzero(is_cat), column)
        strength = fit.starlight.strength - _OFFSET
        error = math.hypot(fit.error_of([1], 2), _VARIETY[0], _VARIETY[1] * strength)
        # In a bright star the bands know better.
        difference = abs(result.value[at] - strength) / np.hypot(result.error[at], error)
        is_contradicted = np.any((result.error[at] < error) & (difference > _MOST_DIFFERENCE))
        result.value[at], result.error[at] = strength, error
        result.flags[at] = result.flags[at] & _KEPT_FLAGS.value | Flag.LINES_FITTED.value
        # A model is judged by the errors, so wrong ones would make it seem poor.
        can_judge = checks and not (result.flags[at] & Flag.DOUBTFUL_ERRORS.value).any()
        if can_judge and (is_contradicted or _is_no_giant(fit)):
            result.flags[at] |= Flag.POOR_MODEL.value
        if checks and models.has_wrong_redshift is not None and models.has_wrong_redshift[column]:
            result.flags[at] |= Flag.WRONG_REDSHIFT.value
        if result.snr is not None and fit.observed.has_errors:
            result.snr[at] = np.where(
                np.isnan(result.snr[at]), _signal_to_noise(fit), result.snr[at]
            )
        if result.shift_error is not None:  # the fit has had the velocity free
            result.shift_error[at] = 0


def _is_seen(fit: Fit) -> bool:
    """Tell whether enough of the three lines was observed."""
    stars = fit.starlight
    assert isinstance(stars, LineProfiles)
    area = np.gradient(np.exp(stars.log_wave - stars.shift)) @ (
        stars.depths[0] * (fit.precision > 0)
    )
    return bool(area > _LEAST_SEEN)


def _signal_to_noise(fit: Fit) -> float:
    pixel = np.median(np.diff(np.exp(fit.starlight.log_wave))) * fit.observed.redundancy
    return float(np.mean((fit.observed.flux * fit.precision)[fit.precision > 0]) / np.sqrt(pixel))


def _foreign_shares(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return how much of a hot star's lines and of titanium oxide the fit leaves, with errors."""
    stars = fit.starlight
    assert isinstance(stars, LineProfiles)
    # The lines that the profiles lack are what a fit takes for outliers, so those count too.
    precision = fit.observed.precision * (fit.residual * fit.observed.precision < _SIGMAS)
    probes, misses = -stars.depths[3:] * fit.continuum * precision, fit.residual * precision
    design = fit.level * fit.design * precision
    probes -= np.linalg.lstsq(design.T, probes.T, rcond=None)[0].T @ design
    power = (probes**2).sum(axis=1)
    shares = probes @ misses / power
    left = (misses - shares[:, None] * probes)[:, precision > 0]
    return shares, np.maximum(robust_sigma(left.T), 1) * np.sqrt(fit.observed.redundancy / power)


def _is_no_giant(fit: Fit) -> bool:
    shares, errors = _foreign_shares(fit)
    is_foreign = shares > np.maximum(_MOST_FOREIGN, _SIGMAS * errors)
    return bool(is_foreign.any()) or fit.structure.is_poor(share=_POOR_SHARE)
