"""From spectra and options to a sample."""

from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np

from .._core.grid import Grid, make_grid
from .._core.stack import Stack
from .._definitions.bands import parse_medium
from .._labels import Labels
from .._quantities import as_redshift, per_spectrum, plain, wavelengths
from .containers import Arrays, Spectra, unpack
from .flux import error_form, wavelength_exponent
from .frame import declared_medium, declared_redshift
from .options import check_options
from .sample import Part, Sample


def prepare(spectra: Spectra, **options: Any) -> Sample:
    return make_sample(*unpack(spectra), **options)


def make_sample(
    each: list[Arrays],
    shape: tuple[int, ...],
    *,
    redshift: Any = None,
    medium: str | None = None,
    unit: Any = None,
    max_masked_fraction: float = 0.2,
    correlation: Any = None,
) -> Sample:
    check_options(medium=medium, max_masked_fraction=max_masked_fraction, correlation=correlation)
    parts = [_part(arrays, redshift is None, medium, correlation) for arrays in each]
    sample = Sample(parts, shape, unit, max_masked_fraction)
    if redshift is None:
        return sample
    return sample.at(per_spectrum(as_redshift(redshift), shape, "redshift"))


def _part(arrays: Arrays, own_redshift: bool, medium: str | None, correlation: Any) -> Part:
    labels, shape = arrays.labels, arrays.flux.shape[:-1]
    medium, assumed = (
        declared_medium(labels, arrays.wcs) if medium is None else (parse_medium(medium), set())
    )
    redshift = np.zeros(1)
    if own_redshift:
        redshift, also = declared_redshift(arrays.redshift, labels)
        redshift, assumed = per_spectrum(redshift, shape, "The spectrum's redshift"), assumed | also
    return Part(_stack(arrays, correlation), shape, redshift, medium, assumed, labels)


def _stack(arrays: Arrays, correlation: Any) -> Stack:
    wave = wavelengths(arrays.axis)
    order = slice(None, None, 1 if wave[1] > wave[0] else -1)
    grid = make_grid(wave[order])

    def view(array: np.ndarray) -> np.ndarray:
        return np.atleast_2d(array[..., order])

    exponent = wavelength_exponent(arrays.unit)
    scale = (grid.wave / grid.wave[0]) ** exponent if exponent else None
    stack = Stack(grid, view(arrays.flux), masks=tuple(map(view, arrays.masks)), flux_scale=scale)
    if arrays.error is None:
        return stack
    power, factor = error_form(arrays.error_type, arrays.error_unit, arrays.unit, grid.wave)
    if factor is not None:
        scale = factor if scale is None else factor * scale
    return replace(
        stack,
        error=view(arrays.error),
        power=power,
        error_scale=scale,
        correlation=_correlation(correlation, arrays.labels, grid),
    )


def _correlation(given: Any, labels: Labels, grid: Grid) -> np.ndarray | None:
    if given is None:
        if labels.pixel_correlation is None:
            return None
        wave, lags = labels.pixel_correlation
        if len(wave) == len(grid.wave):  # not sliced, though perhaps shifted
            return lags
        return lags[:, np.searchsorted((wave[1:] + wave[:-1]) / 2, grid.wave)]
    lags = np.atleast_1d(plain(given, u.one, "correlation"))
    return np.broadcast_to(lags[:, None], (len(lags), len(grid.wave)))
