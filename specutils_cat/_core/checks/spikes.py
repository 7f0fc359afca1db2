"""Cosmic rays, residuals of the sky and fill values."""

import numpy as np

from ..bands import Recipe
from .inspection import LEAST_MISS, Inspection

_SIGMAS = 6  # of a spike: noise alone gives one in a million spectra
_EDGE_SIGMAS, _EDGE_HEIGHT = 4, 0.1  # beside a gap, where it is spread over the whole of that
_HEIGHT = 0.3  # of the flux around; the peaks between the lines of cool stars stay below it
_AROUND = np.arange(-10, 11)

_STRETCH = 32  # pixels


def spike(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    _, spectra = spikes_in_bands(seen, recipe)
    found = np.zeros(seen.count, bool)
    found[spectra] = True
    return found


def spikes_in_bands(seen: Inspection, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Return the pixel and the spectrum of each."""
    pixel, spectrum = seen.once(_spikes, recipe.is_calcium)
    first = last = pixel
    if seen.block.patch is not None and (at_gaps := seen.once(_spikes_at_gaps)).size:
        pixel, spectrum, first, last = np.hstack([[pixel, spectrum, first, last], at_gaps])
    if not pixel.size:
        return pixel, spectrum
    edges = seen.covers.edges
    one_plus_z = seen.one_plus_z[spectrum]
    lower, upper, _ = np.transpose(recipe.bands)[..., None]
    inside = ((edges[last + 1] >= lower * one_plus_z) & (edges[first] < upper * one_plus_z)).any(
        axis=0
    )
    return pixel[inside], spectrum[inside]


def _spikes_at_gaps(seen: Inspection) -> np.ndarray:
    """Return rows with the pixel and the spectrum of each, and the two ends of its gap."""
    assert seen.block.patch is not None
    spectrum, left, right = np.compress(
        np.ptp(seen.block.patch.gaps[1:], axis=0) > 2, seen.block.patch.gaps, axis=1
    )
    flux = seen.pixels.flux
    offset = seen.covers.offset
    found = [np.empty((4, 0), int)]
    for pixel, other, outward in ((left, right, -1), (right, left, 1)):
        beyond = (pixel + outward * np.arange(1, 3)[:, None]).clip(0, len(flux) - 1)
        around = np.vstack([flux[beyond, spectrum], flux[other, spectrum]])
        rise = np.maximum(
            flux[pixel, spectrum] - around.max(axis=0), around.min(axis=0) - flux[pixel, spectrum]
        )
        height = rise / abs(around).mean(axis=0)
        length = offset[right] - offset[left]
        (odd,) = np.nonzero((height > _EDGE_HEIGHT) & (height * length / 2 > LEAST_MISS))
        spectra, column = np.unique(spectrum[odd], return_inverse=True)
        if odd.size:
            odd = odd[rise[odd] > _EDGE_SIGMAS * seen.noise(spectra)[pixel[odd], column]]
            found.append(np.array([pixel, spectrum, left, right])[:, odd])
    return np.hstack(found)


def _spikes(seen: Inspection, any_peak: bool) -> tuple[np.ndarray, np.ndarray]:
    """Find them. Unless `any_peak` counts, those as wide as an emission line are let pass."""
    flux, bad = seen.pixels.flux, seen.pixels.bad
    level = flux[::8].mean(axis=0)
    (spectra,) = np.nonzero(flux.max(axis=0) > (1 + _HEIGHT) * level)
    is_odd = np.zeros(seen.count, bool) if flux.min() > 0 else flux.min(axis=0) <= 0
    is_odd[spectra] |= _has_local_peak(flux.take(spectra, axis=1))
    (spectra,) = np.nonzero(is_odd & seen.has_pixels)
    if not spectra.size or len(flux) < 8:
        return spectra[:0], spectra[:0]
    flux = flux.take(spectra, axis=1)
    noise = seen.noise(spectra)
    level = level[spectra]
    good = np.ones(flux.shape, bool) if bad is None else ~bad[:, spectra]

    zero = (flux == 0) & good
    found = (flux < -_SIGMAS * noise) | (zero & (level > _SIGMAS * noise))
    found[1:-1] |= zero[:-2] & zero[1:-1] & zero[2:] & (level > noise[1:-1] / 2)

    beside = np.pad(flux, ((3, 3), (0, 0)), "edge")
    rise = flux - np.minimum(beside[:-6], beside[6:])
    pixel, column = np.nonzero((rise > _SIGMAS * noise) & (rise > _HEIGHT * flux / 2))
    around = flux[np.clip(pixel + _AROUND[:, None], 0, len(flux) - 1), column]
    base = np.sort(around, axis=0)[3 * len(_AROUND) // 4]
    before, left, peak, right, after = around[8:13] - base
    is_spike = peak > np.maximum(_HEIGHT * abs(base), _SIGMAS * noise[pixel, column])
    if not any_peak:
        is_spike &= np.max([before, np.minimum(left, right), after], axis=0) < 0.2 * peak
    found[pixel[is_spike], column[is_spike]] = True
    pixel, column = np.nonzero(found & good)
    return pixel, spectra[column]


def _has_local_peak(flux: np.ndarray) -> np.ndarray:
    """Let pass the spectra that only slope, as those of the coolest stars do."""
    starts = np.arange(0, max(len(flux) - _STRETCH, 1), _STRETCH)
    means = np.add.reduceat(flux, starts) / np.diff([*starts, len(flux)])[:, None]
    return np.asarray((np.maximum.reduceat(flux, starts) > (1 + _HEIGHT) * means).any(axis=0))
