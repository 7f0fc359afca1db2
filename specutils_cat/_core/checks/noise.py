"""Values that their errors do not describe: wrong errors, much noise, and coarse pixels."""

import numpy as np

from ..bands import Band, Recipe
from .inspection import Inspection

# Of all the continuum bands together. CaT has this at an S/N of 3 per Angstrom.
_LOWEST_CONTINUUM_SNR = 28
_COARSEST = 0.75  # of the width of a band; such pixels move CaT by 0.1 Angstrom with their phase
_FINE = 3.5  # Angstrom: narrower pixels resolve the lines of galaxies
# A band's limit splits a pixel as if its flux were even. That misses about this share of the
# pixel's width times the step to its neighbours.
_SPLIT_MISS = 0.2
_LARGEST_BIAS = 0.5  # in units of the error


def doubtful_errors(seen: Inspection, recipe: Recipe) -> np.ndarray:
    return seen.has_wrong_errors


def coarse_pixels(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    widths = np.diff(seen.covers.edges)
    narrowest = min(band.upper - band.lower for band in recipe.bands)
    if widths.max() < min(_FINE, _COARSEST * narrowest) * seen.covers.one_plus_z.min():
        return None
    found, squared_miss = np.zeros(seen.count, bool), np.zeros(seen.count)
    for band in recipe.bands:
        ends = np.broadcast_to(seen.covers.ends(band), (2, seen.count))
        pixel = widths[ends] / seen.one_plus_z
        found |= pixel.min(axis=0) > _COARSEST * (band.upper - band.lower)
        miss = _SPLIT_MISS * pixel * (pixel > _FINE) * _local_step(seen, ends)
        squared_miss += (miss**2).sum(axis=0) / seen.tolerance(recipe, band) ** 2
    return found | (squared_miss > 1)


def _local_step(seen: Inspection, pixels: np.ndarray) -> np.ndarray:
    """Return the share by which some pixels of each spectrum differ from their neighbours."""
    spectra = np.arange(seen.count)
    around = np.clip([pixels - 1, pixels, pixels + 1], 0, len(seen.pixels.flux) - 1)
    flux = seen.pixels.flux[around, spectra]
    # As given, since on such pixels the lines would pass for excess noise.
    sigma = seen.noise(spectra) if seen.pixels.sigma is None else seen.pixels.sigma
    noise = sigma[pixels, spectra]
    # Noise gives a step a variance of two sigmas squared, and by chance of three times that.
    excess = (np.diff(flux, axis=0) ** 2).mean(axis=0) - 6 * noise**2
    return np.asarray(np.sqrt(excess.clip(0)) / abs(flux).mean(axis=0))


def noisy(seen: Inspection, recipe: Recipe) -> np.ndarray | None:
    if seen.pixels.sigma is None:
        return None
    found = np.zeros(seen.count, bool)
    for continuum in recipe.continua:
        size, snr = seen.once(_signal, continuum.bands)
        found |= snr * np.sqrt(size / seen.block.redundancy) < _LOWEST_CONTINUUM_SNR
        weighted = recipe.features and not (recipe.is_break or continuum.classical)
        if not weighted or continuum.equal_weights or recipe.magnitude_width:
            continue
        # Weights taken from the data favour the low pixels, and lower the continuum by up to
        # 1 / snr**2 of itself.
        allowed = _LARGEST_BIAS * seen.error / abs(recipe.width - seen.value)
        if (spectra := np.flatnonzero((snr**-2 > allowed) & ~found)).size:
            found[spectra] = _weighting_bias(seen, continuum.bands, spectra) > allowed[spectra]
    return found


def _signal(seen: Inspection, bands: tuple[Band, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of good pixels in the bands, and their mean S/N."""
    _, sizes, totals = zip(*map(seen.block.tally, bands), strict=True)
    size = np.add.reduce(sizes)
    return size, np.add.reduce(totals) / size


def _weighting_bias(seen: Inspection, bands: tuple[Band, ...], spectra: np.ndarray) -> np.ndarray:
    """Return the relative shortfall of the weighted mean, if the errors follow the flux."""
    lower, upper = (seen.covers[band].pixels for band in (bands[0], bands[-1]))
    window = slice(lower.start, upper.stop)
    flux = seen.pixels.flux[window, spectra]
    sigma = np.asarray(seen.pixels.sigma)[window, spectra]
    good = (
        np.ones(flux.shape, bool) if seen.pixels.bad is None else ~seen.pixels.bad[window, spectra]
    )
    # Differences between neighbours hold the noise, and little of the lines or the sky.
    pairs = good[1:] & good[:-1]
    x, y = (np.diff(values, axis=0) * pairs for values in (flux, 2 * np.log(sigma)))
    level = (flux * good).sum(axis=0) / good.sum(axis=0)
    product = (x * y).sum(axis=0)
    follows = product > 0.5 * np.sqrt((x * x).sum(axis=0) * (y * y).sum(axis=0))
    return follows * product / (2 * pairs.sum(axis=0) * level)
