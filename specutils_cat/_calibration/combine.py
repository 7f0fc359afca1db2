"""The error-weighted sum of repeat spectra (section 6)."""

from collections.abc import Sequence

import numpy as np
from specutils import Spectrum

from .._analysis.prepare import prepare
from .._analysis.rebuild import rebuild
from .._analysis.sample import Part
from .._core.stack import Pixels
from .._exceptions import warn


def combine_spectra(spectra: Sequence[Spectrum]) -> Spectrum:
    """
    Average repeat spectra of one object, weighting each pixel by its inverse variance.

    Parameters
    ----------
    spectra : list of `~specutils.Spectrum`
        One-dimensional, with uncertainties, and on the same pixels, flux unit and flux level.

    Returns
    -------
    `~specutils.Spectrum`
        With the first one's ``meta``. A pixel is masked only if it is bad in all of them.
    """
    if not isinstance(spectra, Sequence):
        raise TypeError("Give the repeats as a list of one-dimensional Spectrum objects.")
    parts = prepare(spectra).parts
    _check_alike(spectra, parts)
    each = [part.pixels() for part in parts]
    flux = np.hstack([pixels.flux for pixels in each])
    weight = np.hstack([(1 if p.bad is None else ~p.bad) / np.asarray(p.sigma) ** 2 for p in each])
    _warn_if_levels_differ(flux, weight)

    total = weight.sum(axis=1, keepdims=True)
    bad = total == 0
    total[bad] = np.nan
    share = np.nan_to_num(np.sqrt(weight / total))  # of the combined noise
    lags = max((len(p.correlation) for p in each if p.correlation is not None), default=0)
    correlation = np.zeros((lags, len(flux)))
    for pixels, own in zip(each, share.T, strict=True):
        for lag, rho in enumerate(() if pixels.correlation is None else pixels.correlation, 1):
            correlation[lag - 1, :-lag] += rho[:-lag] * own[:-lag] * own[lag:]
    mean = (weight * flux).sum(axis=1, keepdims=True) / total
    combined = Pixels(mean, total**-0.5, bad, correlation if lags else None)
    return rebuild(spectra[0], parts[0], combined)


def _check_alike(spectra: Sequence[Spectrum], parts: list[Part]) -> None:
    first = parts[0].stack.grid.wave
    for number, (spectrum, part) in enumerate(zip(spectra, parts, strict=True), 1):
        wave = part.stack.grid.wave
        same = wave.shape == first.shape and abs(wave - first).max() < 0.01 * np.diff(first).min()
        faults = {
            "is not one-dimensional; list its rows one by one": part.shape != (),
            "has no uncertainty to weight it by": part.stack.error is None,
            "is on other pixels than the first; resample it, or average the indices": not same,
            "has another flux unit than the first; convert it": spectrum.unit != spectra[0].unit,
            "has another redshift or medium than the first; average the indices instead": (
                part.medium != parts[0].medium
                or abs(part.redshift - parts[0].redshift).max() > 1e-6
            ),
        }
        for text, applies in faults.items():
            if applies:
                raise ValueError(f"Spectrum {number} {text}.")


def _warn_if_levels_differ(flux: np.ndarray, weight: np.ndarray) -> None:
    """Weights vary from pixel to pixel, so unequal levels would leave false lines."""
    shared = (weight > 0).all(axis=1)
    if not shared.any():
        return
    levels = flux[shared].mean(axis=0)
    noise = np.sqrt((1 / weight[shared]).sum(axis=0)) / shared.sum()
    if (abs(levels - levels.mean()) > 0.01 * abs(levels.mean()) + 5 * noise).any():
        warn(
            f"The mean fluxes differ, from {levels.min():.4g} to {levels.max():.4g}, which "
            "distorts the lines in a weighted mean. Scale the spectra to one level first."
        )
