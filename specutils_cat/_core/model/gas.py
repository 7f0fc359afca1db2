"""The emission lines of a fit: finding their velocity and width, and describing them."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from ..._base.quantities import LIGHT_SPEED
from ..._definitions.nebular import (
    BALMER,
    CLEAR_PASCHEN,
    H_ALPHA,
    H_BETA,
    HYDROGEN,
    NEBULAR_LINES,
    PASCHEN_SERIES,
    STRONG_LINES,
    WEAK_LINES,
)
from .starlight import Columns, Starlight

_WIDEST_GAS = 2500 / LIGHT_SPEED
_FARTHEST = 700 / LIGHT_SPEED  # from the stars
_BROAD_SIGMAS = np.array([800, 1500, 2500, 4000]) / LIGHT_SPEED  # of an active nucleus
_CORE = 1.4  # the half-width, in sigmas, of the box that best matches a Gaussian
_LEAST_WIDTH = 0.3  # in Angstrom; weaker peaks are also left by templates that miss a little
_PROFILE_REACH = 5  # in sigmas
_LEAST_SEEN = 0.1  # of the peak of a group of lines, that must lie on good pixels
# Hydrogen is a non-negative mix of case B behind these magnitudes of visual extinction, which
# bounds its decrement. They are beyond that of the stars, whose own is only roughly known.
_EXTINCTIONS = (-1, 0.5, 2, 4)
_HYDROGEN_GROUPS = [
    {wave: ratio * 10 ** (-0.4 * a_v * (5500 / wave) ** 1.1) for wave, ratio in HYDROGEN.items()}
    for a_v in _EXTINCTIONS
]
_STRONG_GROUPS = [*_HYDROGEN_GROUPS, *STRONG_LINES.values()]
_LOG_LINES = np.log(NEBULAR_LINES)


def _ratios(groups: Iterable[Mapping[float, float]]) -> np.ndarray:
    """Return a row for each group, and a column for each of the nebular lines."""
    return np.array([[group.get(wave, 0) for wave in NEBULAR_LINES] for group in groups])


_RATIOS = _ratios([*_STRONG_GROUPS, *WEAK_LINES.values()])
_HYDROGEN_RATIOS = _ratios(_HYDROGEN_GROUPS)
# What shows that there is gas. No two of these share a line.
_WITNESSES = _ratios(
    [
        *({wave: 1.0} for wave in BALMER if wave > 4000),
        {wave: PASCHEN_SERIES[wave] for wave in CLEAR_PASCHEN},
        WEAK_LINES["O I"],
        *STRONG_LINES.values(),
    ]
)
_IS_HIGHER_BALMER = np.isin(NEBULAR_LINES, [wave for wave in BALMER if wave < H_BETA])
# Templates of solar abundance ratios miss a giant elliptical by a tenth of the continuum at H gamma
# and H delta. So those show gas only if they stand higher than this.
_LEAST_HEIGHTS = 0.15 * (_WITNESSES * _IS_HIGHER_BALMER).any(axis=1)
_IS_STRONG = _ratios([BALMER, *STRONG_LINES.values()]).any(axis=0)
_STRONG_RATIOS = _ratios(_STRONG_GROUPS) * _IS_STRONG


class Gas:
    """Gaussian lines that share a velocity and a width, with tied ratios within each group."""

    def __init__(
        self,
        stars: Starlight,
        shift: float,
        sigma: float,
        ratios: np.ndarray = _RATIOS,
        *,
        is_detected: bool = True,
    ) -> None:
        """Gas that is not detected keeps its shift and sigma."""
        self._stars, self.shift, self.sigma, self.is_detected = stars, shift, sigma, is_detected
        log_wave, self._as_found = stars.log_wave, (shift, sigma)
        self._narrowest, self._widest = _narrowest(log_wave), max(_WIDEST_GAS, sigma)
        is_covered = (_LOG_LINES + shift > log_wave[0]) & (_LOG_LINES + shift < log_wave[-1])
        is_used = is_covered & ratios.any(axis=0)
        ratios = ratios[ratios[:, is_used].any(axis=1)][:, is_used]
        self._ratios = ratios / ratios.max(axis=1, keepdims=True, initial=0)
        self.log_lines = _LOG_LINES[is_used]
        self.amounts = np.zeros(len(ratios))

    def untie(self) -> None:
        """
        Give each line a flux of its own, and start again where the lines were found.

        Only the Balmer lines beyond H beta stay bounded by it, or they would take up what the
        templates miss.
        """
        self.shift, self.sigma = self._as_found
        is_used = np.isin(_LOG_LINES, self.log_lines)
        is_free = np.ones(len(self.log_lines), bool)
        tied = np.zeros((0, len(self.log_lines)))
        if is_used[NEBULAR_LINES.index(H_BETA)] and _IS_HIGHER_BALMER[is_used].any():
            is_free = ~_IS_HIGHER_BALMER[is_used]
            tied = (_HYDROGEN_RATIOS * np.less_equal(NEBULAR_LINES, H_BETA))[:, is_used]
        self.amounts = np.append((self.amounts @ self._ratios)[is_free], np.zeros(len(tied)))
        self._ratios = np.vstack([np.eye(len(is_free))[is_free], tied])

    def columns(self, response: np.ndarray, is_good: np.ndarray) -> Columns:
        """`response` turns the flux of a line as emitted into that of the spectrum."""
        log_wave, centres = self._stars.log_wave, self.log_lines + self.shift
        instrument = np.interp(centres, log_wave, self._stars.instrument_variance)
        sigma = np.sqrt(np.maximum(self.sigma**2 + instrument, self._narrowest**2))
        first, last = (log_wave.searchsorted(centres + n * _PROFILE_REACH * sigma) for n in (-1, 1))
        pixels = first[:, None] + np.arange((last - first).max(initial=0))
        is_inside = pixels < last[:, None]
        pixels = np.minimum(pixels, len(log_wave) - 1)
        distance = (log_wave[pixels] - centres[:, None]) / sigma[:, None]
        height = (
            np.interp(centres, log_wave, response) * self.sigma / sigma / np.exp(self.log_lines)
        )
        profiles = is_inside * np.exp(-0.5 * distance**2) * height[:, None]

        def summed(strengths: np.ndarray, shapes: np.ndarray) -> np.ndarray:
            values = (strengths[:, None] * shapes).ravel()
            return np.bincount(pixels.ravel(), values, len(log_wave))

        groups = np.zeros((len(self._ratios), len(log_wave)), "f4")
        for group, line in zip(*np.nonzero(self._ratios), strict=True):
            groups[group, first[line] : last[line]] += (
                self._ratios[group, line] * profiles[line, : last[line] - first[line]]
            )
        # The far wing of a line on bad pixels could be fitted with a peak of any height.
        groups[(groups * is_good).max(axis=1) < _LEAST_SEEN * groups.max(axis=1)] = 0
        present = self.amounts @ self._ratios
        changes = (
            [profiles * distance, profiles * (distance**2 - 1) / 2] if self.is_detected else []
        )
        free = np.reshape([summed(present, change) for change in changes], (-1, len(log_wave)))
        # A loose prior, which matters only while the lines have no flux yet.
        return Columns(free, groups, np.zeros(len(free)), np.ones(len(free)))

    def update(self, steps: np.ndarray, amounts: np.ndarray) -> float:
        """Take a step, and return its size in units of sigma."""
        self.amounts, sigma = amounts, self.sigma
        if not self.is_detected:
            return 0
        offset = self.shift - self._stars.shift + sigma * np.clip(steps[0], -1, 1)
        self.shift = self._stars.shift + float(np.clip(offset, -1.5 * _FARTHEST, 1.5 * _FARTHEST))
        wider = sigma * np.sqrt(1 + np.clip(steps[1], -0.6, 2))
        self.sigma = float(np.clip(wider, self._narrowest, self._widest))
        self.amounts = amounts * sigma / self.sigma
        return max(abs(steps[0]), abs(self.sigma / sigma - 1))


def undetected_gas(stars: Starlight) -> Gas:
    """Return the lines that any nebula has, with the velocity and the width of the stars."""
    return Gas(stars, stars.shift, stars.typical_sigma, _STRONG_RATIOS, is_detected=False)


def find_gas(stars: Starlight, excess: np.ndarray, weight: np.ndarray) -> tuple[Gas | None, float]:
    """
    Search for lines in the `excess` of a spectrum over its model, as a share of the continuum.

    Return the best with what they gain in chi-square, given the inverse variances in `weight`.
    """
    log_wave, trials = stars.log_wave, []
    sigma = max(_narrowest(log_wave), 40 / LIGHT_SPEED)
    while sigma < _WIDEST_GAS:
        steps = int(_FARTHEST / sigma)
        trials += [(stars.shift + step * sigma, sigma) for step in range(-steps, steps + 1)]
        sigma *= 1.7
    if not trials:
        return None, 0
    shifts, sigmas = np.transpose(trials)[..., None]
    limits = [log_wave.searchsorted(_LOG_LINES + shifts + n * _CORE * sigmas) for n in (-1, 1)]

    def in_cores(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], values.cumsum()])
        return np.asarray(running[limits[1]] - running[limits[0]])

    signal = np.maximum(in_cores(weight * excess) @ _WITNESSES.T, 0)
    height = signal / (in_cores(weight) @ _WITNESSES.T**2).clip(1e-300)
    height *= height > _LEAST_HEIGHTS
    width = (
        height * (_WITNESSES @ NEBULAR_LINES) * 2 * _CORE * sigmas / math.erf(_CORE / math.sqrt(2))
    )
    gain = (signal * height).sum(axis=1) * (width.max(axis=1) > _LEAST_WIDTH)
    return Gas(stars, *trials[gain.argmax()]), float(gain.max())


def find_broad_lines(
    stars: Starlight, response: np.ndarray, gain_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[Gas | None, float]:
    """
    Search for the broad lines of hydrogen that an active nucleus has.

    Return the best with what they gain in chi-square, which `gain_of` tells for rows of flux.
    """
    at_rest = stars.log_wave - stars.shift
    if not any(at_rest[0] < math.log(line) < at_rest[-1] for line in (H_ALPHA, H_BETA)):
        return None, 0
    trials = np.zeros((len(_BROAD_SIGMAS), len(at_rest)), "f4")
    reach = _PROFILE_REACH * _BROAD_SIGMAS.max() * np.array([-1, 1])
    for line, ratio in _HYDROGEN_GROUPS[1].items():
        if at_rest[0] < math.log(line) < at_rest[-1]:
            near = slice(*at_rest.searchsorted(math.log(line) + reach))
            distance = (at_rest[near] - math.log(line)) / _BROAD_SIGMAS[:, None]
            trials[:, near] += ratio / line * np.exp(-0.5 * np.minimum(distance**2, 50))
    gains = gain_of(trials * response)
    best = gains.argmax()
    return Gas(stars, stars.shift, _BROAD_SIGMAS[best], _HYDROGEN_RATIOS), float(gains[best])


def near_strong_lines(log_wave: np.ndarray, half_width: float) -> np.ndarray:
    """Tell which rest wavelengths lie this near to a line that any nebula has."""
    lines = _LOG_LINES[_IS_STRONG]
    return np.asarray(
        (lines - half_width).searchsorted(log_wave) > (lines + half_width).searchsorted(log_wave)
    )


def _narrowest(log_wave: np.ndarray) -> float:
    """Return the least sigma that these pixels can tell from a cosmic ray."""
    return float(0.7 * (log_wave[-1] - log_wave[0]) / len(log_wave))
