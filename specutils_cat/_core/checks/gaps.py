"""Gaps in the bands, judged by what they can do to the value."""

from typing import NamedTuple

import numpy as np

from ..._base.scatter import column_median, column_quantile, robust_sigma
from ..._definitions.nebular import BALMER
from ..._definitions.published import TRIPLET
from ..bands import SLIVER, Band, Recipe
from .inspection import LEAST_MISS, Inspection

# Ca II K and H, the Balmer lines, Ca I, the G band, Mg b, Na D and the triplet, in air.
_STRONG_LINES = (3933.7, 3968.5, *BALMER, 4226.7, 4305.0, 5172.7, 5183.6, 5890.0, 5895.9, *TRIPLET)
_CORE = 2.0  # Angstrom of bad pixels on a line's centre that cut a sharp one measurably
_USUAL_STRUCTURE = 0.04  # of a continuum band in the optical, if too little is left to show its own
_STRONG_DEPTH = 0.2  # of such a line's core, below the rest of a continuum band

_TRIED_FROM = 4.0  # Angstrom: a gap this wide is also tried on the pixels around it
_TRIALS = np.array([*range(-13, -1), *range(2, 14)]) / 2  # where, in units of its own length
_LARGER_MISSES = 0.8  # the quantile of those trials that counts
_LEAST_STEP = 0.05  # of the light of a bin


class _Gaps(NamedTuple):
    """Runs of bad pixels between good ones, with their limits at rest."""

    spectrum: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_steep: np.ndarray  # the flux falls into it from both sides, or rises
    # Equivalent widths, from trying such a gap on the pixels around: what a straight line across
    # it often misses, and how its flux usually differs from that beside it.
    hidden: np.ndarray
    contrast: np.ndarray

    def share_in(self, band: Band) -> np.ndarray:
        inside = np.minimum(self.upper, band.upper) - np.maximum(self.lower, band.lower)
        return np.asarray(inside.clip(0) / (self.upper - self.lower))


def continuum_band_lost(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    lost = lost_bands(seen, recipe)
    return np.logical_or.reduce(list(lost.values())) if lost else None


def lost_bands(seen: Inspection, recipe: Recipe) -> dict[Band, np.ndarray]:
    """Tell for each continuum band that lacks pixels which spectra have lost too much of it."""
    found = {}
    for band in {band for continuum in recipe.continua for band in continuum.bands}:
        if seen.block.patch is None and not seen.covers.is_cut(band):
            continue
        share = np.broadcast_to(seen.block.tally(band).share, seen.count)
        found[band] = is_lost = share <= SLIVER
        (spectra,) = np.nonzero(((1 - share) * band.width > _CORE) & ~is_lost)
        if spectra.size and band not in recipe.interpolated:
            by_line = _hidden_in_band(seen, recipe, band)[spectra]
            by_structure = band.width * _change_of_mean(seen, band, spectra)
            allowed = seen.tolerance(recipe, band)[spectra]
            is_lost[spectra] = np.maximum(by_line, by_structure) > allowed
    return found


def _change_of_mean(seen: Inspection, band: Band, spectra: np.ndarray) -> np.ndarray:
    """Return the share by which the lost pixels of a band may well have moved its mean."""
    pixels, overlap, _ = seen.covers[band]
    weight = np.broadcast_to(overlap, (len(overlap), seen.count))[:, spectra]
    is_bad = np.zeros(weight.shape, bool)
    if seen.block.pixels.bad is not None:
        is_bad = seen.block.pixels.bad[pixels, spectra] & (weight > 0)
    weight = weight * ~is_bad
    lost_share = 1 - weight.sum(axis=0) / band.width
    weight = weight / weight.sum(axis=0)

    # The lost pixels differ from the mean as the others do, beyond what their noise may explain.
    flux = seen.pixels.flux[pixels, spectra]
    level = (weight * flux).sum(axis=0)
    variance = (weight * (flux - level) ** 2).sum(axis=0)
    noise = (weight * seen.noise(spectra)[pixels] ** 2).sum(axis=0)
    by_chance = np.sqrt(2 * seen.block.redundancy * (weight**2).sum(axis=0))
    structure = np.sqrt(np.maximum(variance - noise * (1 + by_chance), 0)) / abs(level)
    structure = np.maximum(structure, _USUAL_STRUCTURE * (lost_share > 1 / 2))
    gap_count = np.count_nonzero(is_bad[1:] & ~is_bad[:-1], axis=0) + is_bad[0]
    return np.asarray(lost_share * structure / np.sqrt(np.maximum(gap_count, 1)))


def _hidden_in_band(seen: Inspection, recipe: Recipe, band: Band) -> np.ndarray:
    """Return the largest equivalent width that a gap in a band may hide, in each spectrum."""
    largest = np.zeros(seen.count)
    if seen.block.patch is None or (gaps := seen.once(_wide_gaps)) is None:
        return largest
    of_line = _STRONG_DEPTH * (gaps.upper - gaps.lower) * _cuts_strong_line(gaps, recipe, band)
    np.maximum.at(largest, gaps.spectrum, gaps.share_in(band) * np.maximum(gaps.contrast, of_line))
    return largest


def uneven_coverage(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    """A sum is scaled up for what it lacks, which is right only if that is like the rest."""
    if seen.stack.coverage is None:
        return None
    coverage = seen.stack.take(seen.stack.coverage, seen.rows, seen.covers.window)
    shares = []
    for band in recipe.bands:
        cover = seen.covers[band]
        # Scattered bad pixels leave noise and no step, so what counts is the best third of a band.
        inside = np.where(cover.fraction > 0, coverage[cover.pixels], np.nan)
        shares.append(column_quantile(inside, 2 / 3))
    return np.asarray(np.ptp(shares, axis=0) > _LEAST_STEP)


def line_interpolated(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    if seen.block.patch is None or not (spectra := harmful_gaps(seen, recipe)[0]).size:
        return None
    return np.isin(np.arange(seen.count), spectra)


def harmful_gaps(seen: Inspection, recipe: Recipe) -> tuple[np.ndarray, ...]:
    """Return the spectrum of each gap that cuts a line, and its limits at rest."""
    if (gaps := seen.once(_wide_gaps)) is None:
        return (np.empty(0),) * 3
    spectrum, lower, upper = gaps.spectrum, gaps.lower, gaps.upper
    harmful = np.zeros(len(spectrum), bool)
    for band in recipe.interpolated:
        middle, width = (band.lower + band.upper) / 2, band.upper - band.lower
        allowed = seen.tolerance(recipe, band)[spectrum]
        harmful |= gaps.is_steep & (gaps.share_in(band) > 0)
        harmful |= gaps.share_in(band) * gaps.hidden > allowed
        # A gap this wide can hide a whole line, and leave no trace at its edges.
        harmful |= (lower < middle) & (upper > middle) & (upper - lower > 0.25 * width)
        harmful |= _cuts_strong_line(gaps, recipe, band)
    return spectrum[harmful], lower[harmful], upper[harmful]


def _cuts_strong_line(gaps: _Gaps, recipe: Recipe, band: Band) -> np.ndarray:
    lines = np.multiply(_STRONG_LINES, recipe.air_to_medium)
    lines = lines[(lines > band.lower) & (lines < band.upper), None]
    is_on_line = ((gaps.lower < lines) & (gaps.upper > lines)).any(axis=0)
    return np.asarray(is_on_line & (gaps.upper - gaps.lower > _CORE))


def _wide_gaps(seen: Inspection) -> _Gaps | None:
    assert seen.block.patch is not None
    spectrum, left, right = seen.block.patch.gaps
    edges, offset, flux = seen.covers.edges, seen.covers.offset, seen.pixels.flux
    wide = (right - left > 2) | (edges[right] - edges[left + 1] > _CORE)
    if not wide.any():
        return None
    spectrum, left, right = spectrum[wide], left[wide], right[wide]
    one_plus_z = seen.one_plus_z[spectrum]

    # The area between the chord and a cubic that joins the slopes on the two sides.
    before = np.maximum(left - 2, 0)
    after = np.minimum(right + 2, len(flux) - 1)
    ends = flux[[before, left, right, after], spectrum]
    turn = (ends[3] - ends[2]) / (offset[after] - offset[right])
    turn -= (ends[1] - ends[0]) / (offset[left] - offset[before])
    miss = abs(turn) * (offset[right] - offset[left]) ** 2 / 12 / abs(ends).max(axis=0) / one_plus_z
    steep = miss > LEAST_MISS
    if steep.any():
        spectra, column = np.unique(spectrum[steep], return_inverse=True)
        noise = seen.noise(spectra)[left[steep], column]
        steep[steep] = abs(turn * (offset[left] - offset[before]))[steep] > 4 * 2 * noise
    lower, upper = edges[left + 1] / one_plus_z, edges[right] / one_plus_z
    shares = np.zeros((2, len(spectrum)))
    if (is_tried := upper - lower > _TRIED_FROM).any():
        first = seen.covers.window.start + left[is_tried]
        shares[:, is_tried] = _try_gaps(seen, spectrum[is_tried], first, (right - left)[is_tried])
    hidden, contrast = shares * (upper - lower)
    return _Gaps(spectrum, lower, upper, steep, hidden, contrast)


def _try_gaps(
    seen: Inspection, spectrum: np.ndarray, left: np.ndarray, length: np.ndarray
) -> np.ndarray:
    """Return `hidden` and `contrast` as shares of the flux, beyond what the noise gives."""
    size = len(seen.stack.grid.wave)
    starts = left + (_TRIALS[:, None] * length).astype(int)
    is_inside = (starts >= 0) & (starts + length < size)
    starts, stops = starts.clip(0, size - 1), (starts + length).clip(0, size - 1)
    spectra, column = np.unique(spectrum, return_inverse=True)
    window = slice(int(starts.min()), int(stops.max()) + 1)
    flux, sigma, bad, _ = seen.read(spectra, window)
    starts, stops = (starts - window.start, column), (stops - window.start, column)
    running, chord = flux.cumsum(axis=0), (flux[starts] + flux[stops]) / 2
    mean = (running[stops] - running[starts] - flux[stops]) / (length - 1)
    if bad is not None:
        count = bad.cumsum(axis=0)
        is_inside &= (count[stops] == count[starts]) & ~bad[starts]
    level = column_median(np.where(is_inside, abs(mean), np.nan))
    miss = column_quantile(np.where(is_inside, abs(chord - mean), np.nan), _LARGER_MISSES)
    noise = 0 if sigma is None else column_median(np.where(is_inside, sigma[starts], np.nan))
    # Noise alone reaches about 1.1 sigmas at that quantile, and so few trials may make that 1.7.
    hidden = miss**2 - 3 * noise**2
    mean = np.where(is_inside, mean, np.nan)
    # Trials two apart are neighbours, and their difference has twice the variance of each.
    contrast = robust_sigma(mean[2:] - mean[:-2]) ** 2 / 2 - 2 * noise**2 / (length - 1)
    return np.asarray(np.nan_to_num(np.sqrt(np.clip([hidden, contrast], 0, None)) / level))
