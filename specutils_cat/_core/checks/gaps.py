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
_STRONG_DEPTH = 0.2  # of such a line's core, below the rest of a continuum band
_USUAL_STRUCTURE = 0.04  # of a continuum band in the optical, if too little is left to show its own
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
    hidden: np.ndarray  # the equivalent width that such a gap often hides in the pixels around


class _Trials(NamedTuple):
    """Gaps that are tried on good pixels. Arrays have a row for each trial, NaN if it failed."""

    mean: np.ndarray  # of the flux within
    chord: np.ndarray  # the mean of a straight line across
    length: np.ndarray  # of each gap, in pixels
    noise: np.ndarray | float  # of a pixel there

    def as_share(self, variance: np.ndarray) -> np.ndarray:
        """Return the root of a variance as a share of the flux; 0 if there is none."""
        return np.asarray(np.nan_to_num(np.sqrt(variance.clip(0)) / column_median(abs(self.mean))))


def continuum_band_lost(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    lost = lost_bands(seen, recipe)
    return np.logical_or.reduce(list(lost.values())) if lost else None


def lost_bands(seen: Inspection, recipe: Recipe) -> dict[Band, np.ndarray]:
    """Tell for each continuum band that lacks pixels which spectra have lost too much of it."""
    found = {}
    for band in recipe.continuum_bands:
        if seen.block.patch is None and not seen.covers.is_cut(band):
            continue
        share = np.broadcast_to(seen.block.tally(band).share, seen.count)
        found[band] = is_lost = share <= SLIVER
        (spectra,) = np.nonzero(((1 - share) * band.width > _CORE) & ~is_lost)
        if spectra.size and band not in recipe.interpolated:
            lost_width = band.width * _change_of_mean(seen, recipe, band, spectra)
            is_lost[spectra] = lost_width > seen.tolerance(recipe, band)[spectra]
    return found


def _change_of_mean(
    seen: Inspection, recipe: Recipe, band: Band, spectra: np.ndarray
) -> np.ndarray:
    """Return the share by which the lost pixels of a band may well have moved its mean."""
    pixels, overlap, _ = seen.covers[band]
    overlap = np.broadcast_to(overlap, (len(overlap), seen.count))[:, spectra]
    is_bad = np.zeros(overlap.shape, bool)
    if seen.block.pixels.bad is not None:
        is_bad = seen.block.pixels.bad[pixels, spectra] & (overlap > 0)
    good_overlap = overlap * ~is_bad
    lost_share = 1 - good_overlap.sum(axis=0) / band.width
    gap_count = np.maximum(np.count_nonzero(is_bad[1:] & ~is_bad[:-1], axis=0) + is_bad[0], 1)

    # How far the lost flux may lie from the mean: the most that any of four signs suggests.
    contrast = _structure(seen, pixels, spectra, good_overlap)
    if not recipe.is_calcium:  # whose bands are far smoother
        contrast = np.maximum(contrast, _USUAL_STRUCTURE * (lost_share > 1 / 2))
    for line in _strong_lines_in(recipe, band):
        centre = seen.covers.edges[pixels][1:].searchsorted(line * seen.one_plus_z[spectra])
        contrast = np.maximum(contrast, _STRONG_DEPTH * is_bad[centre, np.arange(len(spectra))])
    if (is_tried := lost_share * band.width / gap_count > _TRIED_FROM).any():
        length = np.ceil(lost_share * band.width / gap_count / overlap.max(axis=0)).astype(int) + 1
        ends = np.broadcast_to(seen.covers.ends(band), (2, seen.count))[:, spectra]
        left = seen.covers.window.start + (ends.sum(axis=0) - length) // 2  # as if in the middle
        trials = _try_gaps(seen, spectra[is_tried], left[is_tried], length[is_tried])
        contrast[is_tried] = np.maximum(contrast[is_tried], _usual_contrast(trials))
    return np.asarray(lost_share * contrast / np.sqrt(gap_count))


def _structure(
    seen: Inspection, pixels: slice, spectra: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """Return the share by which some pixels scatter, beyond what their noise may explain."""
    weight = weight / weight.sum(axis=0)
    flux = seen.pixels.flux[pixels, spectra]
    level = (weight * flux).sum(axis=0)
    variance = (weight * (flux - level) ** 2).sum(axis=0)
    noise = (weight * seen.noise(spectra)[pixels] ** 2).sum(axis=0)
    by_chance = np.sqrt(2 * seen.block.redundancy * (weight**2).sum(axis=0))
    return np.asarray(np.sqrt(np.maximum(variance - noise * (1 + by_chance), 0)) / abs(level))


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
        inside = (np.minimum(upper, band.upper) - np.maximum(lower, band.lower)) / (upper - lower)
        harmful |= gaps.is_steep & (inside > 0)
        harmful |= inside * gaps.hidden > allowed
        # A gap this wide can hide a whole line, and leave no trace at its edges.
        harmful |= (lower < middle) & (upper > middle) & (upper - lower > 0.25 * width)
        for line in _strong_lines_in(recipe, band):
            harmful |= (lower < line) & (upper > line) & (upper - lower > _CORE)
    return spectrum[harmful], lower[harmful], upper[harmful]


def _strong_lines_in(recipe: Recipe, band: Band) -> np.ndarray:
    lines = np.multiply(_STRONG_LINES, recipe.air_to_medium)
    return lines[(lines > band.lower) & (lines < band.upper)]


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
    hidden = np.zeros(len(spectrum))
    if (is_tried := upper - lower > _TRIED_FROM).any():
        first = seen.covers.window.start + left[is_tried]
        trials = _try_gaps(seen, spectrum[is_tried], first, (right - left)[is_tried])
        hidden[is_tried] = _missed_by_chord(trials)
    return _Gaps(spectrum, lower, upper, steep, hidden * (upper - lower))


def _try_gaps(
    seen: Inspection, spectrum: np.ndarray, left: np.ndarray, length: np.ndarray
) -> _Trials:
    """Try gaps like these on the pixels around."""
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
    noise = 0 if sigma is None else column_median(np.where(is_inside, sigma[starts], np.nan))
    return _Trials(np.where(is_inside, mean, np.nan), chord, length, noise)


def _missed_by_chord(trials: _Trials) -> np.ndarray:
    """Return the share of the flux that a straight line often misses, beyond the noise."""
    miss = column_quantile(abs(trials.chord - trials.mean), _LARGER_MISSES)
    # Noise alone reaches about 1.1 sigmas at that quantile, and so few trials may make that 1.7.
    return trials.as_share(miss**2 - 3 * trials.noise**2)


def _usual_contrast(trials: _Trials) -> np.ndarray:
    """Return the share by which a gap's flux usually differs from that beside it, likewise."""
    # Trials two apart are neighbours, and their difference has twice the variance of each.
    variance = robust_sigma(trials.mean[2:] - trials.mean[:-2]) ** 2 / 2
    return trials.as_share(variance - 2 * trials.noise**2 / (trials.length - 1))
