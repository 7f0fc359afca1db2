"""
The fit of one spectrum: flux = polynomial * (1 - absorption of the stars) + gas.

Around any guess this is linear in all its figures, so each round solves for all of them at once,
with the amounts of templates and of emission lines kept from being negative.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import ArrayLike
from scipy.linalg import lapack
from scipy.ndimage import uniform_filter1d

from ..._base.quantities import LIGHT_SPEED
from ..._base.scatter import robust_sigma
from .best_fit import Fit, Observed
from .gas import Gas, find_broad_lines, find_gas, near_strong_lines, undetected_gas
from .least_squares import cholesky, least_squares, normal_equations
from .starlight import GivenModel, Starlight
from .structure import compare_structure

FEWEST_PIXELS = 40
_TERM_WIDTH, _MOST_TERMS = 0.01, 40  # the polynomial has a term for each 3000 km/s
_ROUNDS = 10
_SETTLED = 0.03  # the step at which to stop, in units of sigma
_OUTLIER = 4  # in units of the scatter
# No model is so good that a line could be judged by the noise alone: it may miss by this share of
# the line before a pixel is an outlier, and a Gaussian is good to this share of an emission line.
_LINE_TOLERANCE, _GAS_TOLERANCE = 0.3, 0.04
_NEBULAR_WIDTH = 400 / LIGHT_SPEED  # left out on each side of a line, until the gas is found
# The gains in chi-square that show gas, and a second component of it. Noise alone reaches the
# first in about one spectrum of a thousand.
_GAS_GAINS = (35, 100)
_BROAD_GAIN = 25  # five sigmas; real galaxies without such lines reach half of it
_IDLE_SHARE = 0.05  # of the mix, that an unused template might have had; set on odd stars
_LEAST_REALISED = 0.8  # of that gain, by lines that keep the ratios of a nebula
_LEFT_OVER = 4  # in sigmas: what an emission line may leave before it is masked
_LEAST_LEFT_OVER = 0.2  # in Angstrom


class _Solution(NamedTuple):
    continuum: np.ndarray
    gas: np.ndarray
    residual: np.ndarray
    design: np.ndarray
    is_of_gas: np.ndarray
    is_active: np.ndarray
    normal: np.ndarray  # the whole matrix
    step: float  # the largest that the stars or the gas have taken


def fit_stars_and_gas(
    observed: Observed, stars: Starlight, *, degree: int | None = None, with_gas: bool = True
) -> Fit | None:
    """Fit from a shift that is nearly right. Return None if there is no light to fit."""
    known = observed.flux[observed.precision > 0]
    if len(known) < FEWEST_PIXELS or not known.mean() > 0:
        return None
    fit = _Descent(observed, stars, degree, with_gas)
    if with_gas:
        fit.add_gas()
    if not fit.gases:
        if with_gas:  # too weak to be found, it may still be there
            fit.gases.append(undetected_gas(stars))
        fit.settle(fit.without_outliers(), least_rounds=1)
    if with_gas:
        fit.add_broad_lines()
    return fit.result()


class _Descent:
    """A fit in progress. Fluxes are in units of their median, to suit single precision."""

    def __init__(
        self, observed: Observed, stars: Starlight, degree: int | None, with_gas: bool
    ) -> None:
        """Fit the stars alone, away from the emission lines and from anything very far off."""
        self.observed, self.stars, self.gases = observed, stars, list[Gas]()
        log_wave, is_good = stars.log_wave, observed.precision > 0
        self.is_masked = np.zeros(len(log_wave), bool)
        self.level = float(np.median(abs(observed.flux[is_good])) or observed.flux[is_good].mean())
        self.flux, self.precision = observed.flux / self.level, observed.precision * self.level
        self.pixel = float(np.median(np.diff(log_wave)))
        self.count = int(is_good.sum())
        if degree is None:
            degree = int(np.clip(self.count * self.pixel / _TERM_WIDTH, 2, _MOST_TERMS))
        self.terms = polynomials(log_wave, log_wave[is_good][[0, -1]], degree).astype("f4", "C")
        continuum = _first_continuum(self.terms[: degree // 2 + 1], self.flux, self.precision)
        is_apart = ~(near_strong_lines(log_wave - stars.shift, _NEBULAR_WIDTH) & with_gas)
        self.weights = (
            _without_outliers(self.precision, self.flux - continuum, continuum) * is_apart
        )
        for _ in range(2):
            self.solution = _solve(self.flux, self.weights, self.terms, continuum, stars, [])
            continuum = self.solution.continuum
            self.weights = self.without_outliers() * is_apart

    def settle(self, weights: np.ndarray, least_rounds: int) -> None:
        """Take steps, each with the outliers of the last, until the stars and the gas are still."""
        for number in range(1, _ROUNDS + 1):
            self.weights, continuum = weights, self.solution.continuum
            self.solution = _solve(
                self.flux, weights, self.terms, continuum, self.stars, self.gases
            )
            if self.solution.step < _SETTLED and number >= least_rounds:
                return
            weights = _softened(self.without_outliers(), self.solution.gas)

    def add_gas(self) -> None:
        """Fit up to two components, and mask the lines that they do not describe."""
        keeps_ratios = True
        for least_gain in _GAS_GAINS:
            weight = (self.softened_precision * self.solution.continuum) ** 2
            found, gain = find_gas(
                self.stars, self.solution.residual / self.solution.continuum, weight
            )
            if found is None or gain < least_gain * self.misfit:
                keeps_ratios &= gain < _GAS_GAINS[0] * self.misfit
                break
            before = self.solution.residual
            self.gases.append(found)
            # Until the new lines have their flux they would be outliers, so all pixels count.
            self.settle(self.precision, least_rounds=2)
            realised = (before**2 - self.solution.residual**2) @ self.precision**2
            keeps_ratios &= len(self.gases) > 1 or realised > _LEAST_REALISED * gain
        if not self.gases:
            return
        if not keeps_ratios or self.left_over().any():
            for gas in self.gases:
                gas.untie()
            self.settle(self.precision, least_rounds=2)
            self.is_masked = self.left_over()

    def add_broad_lines(self) -> None:
        """Fit those too weak for the first search, since the polynomial has taken most of them."""
        response = self.solution.continuum / self.stars.colour
        found, gain = find_broad_lines(self.stars, response, self.gain_of)
        if found is not None and gain > _BROAD_GAIN * self.misfit:
            self.gases.append(found)
            self.settle(self.softened_precision, least_rounds=2)

    def gain_of(self, emission: np.ndarray) -> np.ndarray:
        """Return how much each row would lower chi-square, if all else were fitted anew with it."""
        solution, weighted = self.solution, emission * self.weights**2
        in_common = (solution.design @ weighted.T.astype("f4"))[solution.is_active]
        taken_up, _ = lapack.dtrtrs(_active_factor(solution), in_common, lower=True)
        whole = (weighted * emission).sum(axis=1)
        left = np.maximum(whole - (taken_up**2).sum(axis=0), 1e-4 * whole)
        return np.asarray(np.maximum(weighted @ solution.residual, 0) ** 2 / left)

    def without_outliers(self) -> np.ndarray:
        lines = abs(self.solution.continuum * self.stars.absorption) + self.solution.gas
        return _without_outliers(self.precision, self.solution.residual, _LINE_TOLERANCE * lines)

    @property
    def softened_precision(self) -> np.ndarray:
        return _softened(self.precision, self.solution.gas)

    @property
    def line_width(self) -> int:
        """In pixels."""
        return int(
            np.clip(round(2 * self.stars.typical_sigma / self.pixel), 2, max(self.count // 20, 2))
        )

    @property
    def misfit(self) -> float:
        return _misfit(self.observed, self.solution, self.weights, self.line_width)

    def left_over(self) -> np.ndarray:
        precision = self.softened_precision / np.sqrt(self.misfit)
        return _left_over(self.gases[0], self.stars.log_wave, self.solution, precision)

    def result(self) -> Fit:
        stars, solution, level, misfit = self.stars, self.solution, self.level, self.misfit
        # A given model is used as it is; what the fit would change in it counts as an error.
        shape = stars.shape if isinstance(stars, GivenModel) else 1 - stars.absorption
        lines = (self.flux - solution.gas) / solution.continuum
        # Outliers above the model are rays. Those below it may be lines that the model lacks.
        is_judged = ~self.is_masked & ((self.weights > 0) | ((lines < shape) & (lines > 0)))
        weight = is_judged * (self.softened_precision * solution.continuum) ** 2
        least_noise = self.observed.redundancy if self.observed.has_errors else 0
        structure = compare_structure(lines, shape, weight, self.line_width, least_noise)
        if self.observed.is_noise_unknown:
            structure = structure.with_own_noise()
        return Fit(
            observed=self.observed,
            starlight=stars,
            continuum=level * solution.continuum,
            stars=level * solution.continuum * shape,
            gas=level * solution.gas,
            allows_gas=bool(self.gases),
            gas_sigma=max((gas.sigma for gas in self.gases if gas.is_detected), default=0),
            is_masked=self.is_masked,
            precision=self.weights / level,
            misfit=misfit,
            structure=structure,
            fitted_count=int(solution.is_active.sum()),
            level=level,
            design=solution.design,
            is_of_gas=solution.is_of_gas,
            normal=_uncertainty(solution, stars),
            covariance=misfit * _covariance(solution)[len(self.terms) :, len(self.terms) :],
        )


def polynomials(log_wave: np.ndarray, limits: ArrayLike, degree: int) -> np.ndarray:
    """Return Legendre's polynomials as rows; beyond the limits they keep their last value."""
    return np.asarray(legvander(np.interp(log_wave, np.asarray(limits), (-1, 1)), degree).T)


def _solve(
    flux: np.ndarray,
    precision: np.ndarray,
    terms: np.ndarray,
    continuum: np.ndarray,
    stars: Starlight,
    gases: Sequence[Gas],
) -> _Solution:
    """Take one step of Gauss and Newton, which moves the stars and the gas."""
    of_stars = stars.columns()
    of_gas = [gas.columns(continuum / stars.colour, precision > 0) for gas in gases]
    # In single precision, since these rows are nearly all of a fit's time and memory.
    minus_continuum = -continuum.astype("f4")
    free = [terms * (1 - stars.absorption).astype("f4"), minus_continuum * of_stars.free]
    free += [columns.free for columns in of_gas]
    bounded = [minus_continuum * of_stars.bounded, *(columns.bounded for columns in of_gas)]
    design = np.concatenate([*free, *bounded], dtype="f4")
    sizes = [len(rows) for rows in (*free, *bounded)]
    free_count = sum(sizes[: len(free)])
    # The polynomial's columns hold the present mix already, and the amounts replace it.
    target = flux - continuum * stars.absorption if len(of_stars.bounded) else flux
    normal, right = normal_equations(design, target, precision)
    prior = np.concatenate([columns.prior for columns in (of_stars, *of_gas)])
    prior_weight = np.concatenate([c.prior_precision for c in (of_stars, *of_gas)]) ** 2
    with_prior = np.arange(len(terms), free_count)
    normal[with_prior, with_prior] += prior_weight
    right[with_prior] += prior_weight * prior
    coefficients = least_squares(normal, right, free_count)

    polynomial, *pieces = np.split(coefficients, np.cumsum(sizes[:-1]))
    steps, amounts = pieces[: len(bounded)], pieces[len(bounded) :]
    parts: list[Starlight | Gas] = [stars, *gases]
    moves = [part.update(*step) for part, *step in zip(parts, steps, amounts, strict=True)]
    is_of_gas = np.repeat([False, *2 * [False, *[True] * len(gases)]], sizes)
    gas, model = (np.array([coefficients * is_of_gas, coefficients], "f4") @ design).astype(float)
    continuum = _kept_positive(polynomial @ terms)
    residual = target - model
    is_active = (np.arange(len(design)) < free_count) | (coefficients > 0)
    return _Solution(continuum, gas, residual, design, is_of_gas, is_active, normal, max(moves))


def _active_factor(solution: _Solution) -> np.ndarray:
    """Return the Cholesky factor of the normal matrix of the figures that are not held at zero."""
    return cholesky(solution.normal[np.ix_(solution.is_active, solution.is_active)])


def _covariance(solution: _Solution) -> np.ndarray:
    inverse, _ = lapack.dtrtri(_active_factor(solution), lower=True)
    return np.asarray(inverse.T @ inverse)


def _uncertainty(solution: _Solution, stars: Starlight) -> np.ndarray:
    """
    Return the factor of the normal matrix from which the errors of the model follow.

    A template or a line that was left at zero might have had a share too. So it counts as free,
    a template within a share of the mix, and a line within its own noise.
    """
    normal, is_idle = solution.normal.copy(), ~solution.is_active
    templates = np.flatnonzero(is_idle & ~solution.is_of_gas)
    normal[templates, templates] += (_IDLE_SHARE * max(stars.weights.sum(), 1e-3)) ** -2
    lines = np.flatnonzero(is_idle & solution.is_of_gas)
    normal[lines, lines] *= 1 + len(lines) / 2
    return cholesky(normal)


def _first_continuum(terms: np.ndarray, flux: np.ndarray, precision: np.ndarray) -> np.ndarray:
    kept = precision
    for _ in range(2):
        coefficients = least_squares(*normal_equations(terms, flux, kept), len(terms))
        kept = _without_outliers(precision, flux - coefficients @ terms, 0)
    return _kept_positive(coefficients @ terms)


def _kept_positive(continuum: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(continuum, 0.01 * abs(continuum).mean()))


def _without_outliers(
    precision: np.ndarray, residual: np.ndarray, tolerance: np.ndarray | float
) -> np.ndarray:
    scatter = robust_sigma((residual * precision)[precision > 0])
    return np.asarray(precision * ((abs(residual) - tolerance) * precision <= _OUTLIER * scatter))


def _softened(precision: np.ndarray, gas: np.ndarray) -> np.ndarray:
    """Keep a strong line, which is never quite a Gaussian, from pulling the stars."""
    return np.asarray(precision / np.hypot(1, _GAS_TOLERANCE * gas * precision))


def _misfit(observed: Observed, solution: _Solution, precision: np.ndarray, width: int) -> float:
    """What a model misses is alike over a line's width, so it counts as noise on that scale."""
    misses = (solution.residual * precision)[precision > 0]
    sums = width * uniform_filter1d(misses, width)
    freedom = max(1 - solution.is_active.sum() * width / len(misses), 0.5)
    least = observed.redundancy if observed.has_errors else 1e-12
    return max(float(np.mean(sums**2)) / width / freedom, least)


def _left_over(
    gas: Gas, log_wave: np.ndarray, solution: _Solution, precision: np.ndarray
) -> np.ndarray:
    """Mark the lines that the gas leaves too much of, or takes too much from."""
    is_masked = np.zeros(len(log_wave), bool)
    sigma = min(gas.sigma, _NEBULAR_WIDTH / 2)
    for centre in gas.log_lines + gas.shift:
        core = slice(*log_wave.searchsorted(centre + 2.5 * sigma * np.array([-1, 1])))
        if (count := np.count_nonzero(is_good := precision[core] > 0)) < 2:
            continue
        in_angstrom = (
            is_good * 5 * sigma * np.exp(centre - gas.shift) / count / solution.continuum[core]
        )
        left, removed = solution.residual[core] @ in_angstrom, solution.gas[core] @ in_angstrom
        noise = np.linalg.norm(in_angstrom[is_good] / precision[core][is_good])
        # Absorption that the templates lack is no fault of the gas.
        is_of_gas = left > 0 or removed > -left
        if is_of_gas and abs(left) > max(_LEFT_OVER * noise, _LEAST_LEFT_OVER):
            is_masked |= abs(log_wave - centre) < 4 * sigma
    return is_masked
