"""From any container of spectra to stacks of plain arrays."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import astropy.units as u
import numpy as np
from specutils import Spectrum, SpectrumCollection
from specutils.utils.wcs_utils import air_to_vac, vac_to_air

from .._core.grid import Grid, make_grid
from .._core.recipe import Band, Continuum, Recipe
from .._core.run import Result, run
from .._core.stack import Pixels, Stack
from .._definitions.bands import parse_medium
from .._definitions.index import Index, result_unit
from .._quantities import as_redshift, per_spectrum, plain
from .flux import error_form, wavelength_exponent
from .frame import Assumption, declared_medium, declared_redshift, is_sliced

Spectra: TypeAlias = Spectrum | SpectrumCollection | Sequence[Spectrum]


@dataclass(frozen=True)
class Part:
    """Spectra that share a grid and a medium."""

    stack: Stack
    shape: tuple[int, ...]
    redshift: np.ndarray
    medium: str
    assumed: set[Assumption]
    meta: Mapping[str, Any]

    def recipe(self, index: Index, unit: Any = None) -> Recipe:
        return make_recipe(index, self.medium, result_unit(index, unit) != u.AA)

    def pixels(self, rows: Any = None) -> Pixels:
        """Read spectra whole; all of them by default."""
        rows = np.arange(len(self.stack)) if rows is None else np.atleast_1d(rows)
        return self.stack.pixels(rows, slice(0, len(self.stack.grid.wave)))

    @property
    def names(self) -> np.ndarray:
        rows = () if is_sliced(self.meta) else self.meta.get("row_names", ())
        if len(rows) == len(self.stack):
            return np.array(rows, str)
        return np.full(len(self.stack), str(self.meta.get("name", "")))


@dataclass(frozen=True)
class Sample:
    """Everything one call measures, with the options resolved."""

    parts: list[Part]
    shape: tuple[int, ...]
    unit: Any
    max_masked_fraction: float

    @property
    def has_errors(self) -> bool:
        return any(part.stack.error is not None for part in self.parts)

    @property
    def assumed(self) -> set[Assumption]:
        return {assumption for part in self.parts for assumption in part.assumed}

    @property
    def redshift(self) -> np.ndarray:
        return np.concatenate([np.broadcast_to(p.redshift, len(p.stack)) for p in self.parts])

    def at(self, redshift: np.ndarray) -> "Sample":
        """Return the same spectra at other redshifts: one, or a flat array of all."""
        each = [redshift] * len(self.parts)
        if len(redshift) > 1:
            each = np.split(
                redshift, np.cumsum([len(part.stack) for part in self.parts[:-1]], dtype=int)
            )
        parts = [replace(part, redshift=z) for part, z in zip(self.parts, each, strict=True)]
        return replace(self, parts=parts)

    def only(self, purpose: str) -> Part:
        if len(self.parts) != 1 or len(self.parts[0].stack) != 1:
            raise ValueError(
                f"{purpose} takes one spectrum, not an array of shape {self.shape}; pick one."
            )
        return self.parts[0]

    def measure(self, indices: Sequence[Index], covariance: bool = False) -> Result:
        results = [
            run(
                part.stack,
                [part.recipe(index, self.unit) for index in indices],
                part.redshift,
                self.max_masked_fraction,
                covariance,
            )
            for part in self.parts
        ]
        if len(results) == 1:
            return results[0]
        fields = zip(*results, strict=True)
        return Result._make(None if f[0] is None else np.concatenate(f, axis=-1) for f in fields)


def prepare(
    spectra: Spectra,
    *,
    redshift: Any = None,
    medium: str | None = None,
    unit: Any = None,
    max_masked_fraction: float = 0.2,
    correlation: Any = None,
) -> Sample:
    check_options(medium=medium, max_masked_fraction=max_masked_fraction, correlation=correlation)
    sources, shape = _sources(spectra)
    parts = [_part(source, redshift is None, medium, correlation) for source in sources]
    sample = Sample(parts, shape, unit, max_masked_fraction)
    if redshift is None:
        return sample
    return sample.at(per_spectrum(as_redshift(redshift), shape, "redshift"))


def check_options(
    *, medium: Any = None, unit: Any = None, max_masked_fraction: Any = 0.2, correlation: Any = None
) -> None:
    """Refuse what no spectrum could be measured with; `unit` is checked with each index."""
    if medium is not None:
        parse_medium(medium)
    if not 0 <= max_masked_fraction <= 1:
        raise ValueError(f"max_masked_fraction must be from 0 to 1, not {max_masked_fraction}.")
    if correlation is not None:
        lags = np.atleast_1d(plain(correlation, u.one, "correlation"))
        if lags.ndim != 1 or not (abs(lags) < 1).all() or lags.sum() < -0.5:
            raise ValueError(
                "correlation must list the coefficients at lags 1, 2, ... (leave out the 1 at lag "
                "0), each between -1 and 1 and summing to at least -0.5."
            )


class _Source(NamedTuple):
    """Spectra on one axis, with that axis last."""

    owner: Any
    axis: u.Quantity
    flux: np.ndarray
    error: np.ndarray | None
    masks: list[np.ndarray]
    meta: Mapping[str, Any]


def _sources(spectra: Spectra) -> tuple[list[_Source], tuple[int, ...]]:
    if isinstance(spectra, Spectrum):
        source = _source(spectra, spectra.data, getattr(spectra, "spectral_axis_index", -1))
        return [source], source.flux.shape[:-1]
    if isinstance(spectra, SpectrumCollection):
        return _collection(spectra), spectra.flux.shape[:-1]
    items = list(spectra) if np.iterable(spectra) and not isinstance(spectra, str) else [spectra]
    for item in items:
        if not isinstance(item, Spectrum):
            raise TypeError(
                "Expected a Spectrum, a SpectrumCollection or a list of Spectrum objects, not "
                f"{type(item).__name__}. read_spectrum(path) opens a file."
            )
    if not items:
        raise ValueError("The list of spectra is empty.")
    sources = [_sources(item)[0][0] for item in items]
    shapes = [source.flux.shape[:-1] for source in sources]
    regular = len(set(shapes)) == 1
    return sources, (len(items), *shapes[0]) if regular else (sum(map(math.prod, shapes)),)


def _source(owner: Any, flux: Any, axis: int) -> _Source:
    def last(array: Any) -> np.ndarray:
        array = np.asarray(getattr(array, "unmasked", array))
        if array.shape not in (
            (),
            flux.shape,
            flux.shape[-1:] if axis in (-1, flux.ndim - 1) else (),
        ):
            raise ValueError(
                f"The mask or uncertainty has shape {array.shape}, unlike the flux, {flux.shape}."
            )
        if array.shape != flux.shape:
            array = np.broadcast_to(array, flux.shape)
        return array if axis in (-1, flux.ndim - 1) else np.moveaxis(array, axis, -1)

    error = getattr(owner.uncertainty, "array", None)
    masks = [owner.mask, getattr(flux, "mask", None), getattr(error, "mask", None)]
    return _Source(
        owner,
        owner.spectral_axis,
        last(flux),
        None if error is None else last(error),
        [last(mask) for mask in masks if mask is not None],
        owner.meta if isinstance(owner.meta, Mapping) else {},
    )


def _collection(collection: SpectrumCollection) -> list[_Source]:
    whole = _source(collection, collection.flux, -1)
    axes = u.Quantity(whole.axis.value, whole.axis.unit)
    rows = list(np.ndindex(whole.flux.shape[:-1]))
    each = isinstance(collection.meta, Sequence) and len(collection.meta) == len(rows)
    if not each and (axes == axes[rows[0]]).all():
        return [whole._replace(axis=axes[rows[0]])]
    return [
        _Source(
            collection,
            axes[row],
            whole.flux[row],
            None if whole.error is None else whole.error[row],
            [mask[row] for mask in whole.masks],
            (collection.meta[number] or {}) if each else whole.meta,
        )
        for number, row in enumerate(rows)
    ]


def _part(source: _Source, own_redshift: bool, medium: str | None, correlation: Any) -> Part:
    owner, meta, shape = source.owner, source.meta, source.flux.shape[:-1]
    wave = wavelengths(source.axis)
    order = slice(None, None, 1 if wave[1] > wave[0] else -1)
    grid = make_grid(wave[order])

    def view(array: np.ndarray) -> np.ndarray:
        return np.atleast_2d(array[..., order])

    unit = owner.unit if isinstance(owner, Spectrum) else owner.flux.unit
    exponent = wavelength_exponent(unit or u.one)
    scale = (grid.wave / grid.wave[0]) ** exponent if exponent else None
    stack = Stack(grid, view(source.flux), masks=tuple(map(view, source.masks)), flux_scale=scale)
    if source.error is not None:
        power, factor = error_form(owner.uncertainty, unit or u.one, grid.wave)
        if factor is not None:
            scale = factor if scale is None else factor * scale
        stack = replace(
            stack,
            error=view(source.error),
            power=power,
            error_scale=scale,
            correlation=_correlation(correlation, meta, grid),
        )

    medium, assumed = (
        declared_medium(meta, owner.wcs) if medium is None else (parse_medium(medium), set())
    )
    redshift = np.zeros(1)
    if own_redshift:
        redshift, also = declared_redshift(owner.spectral_axis, meta)
        redshift, assumed = per_spectrum(redshift, shape, "The spectrum's redshift"), assumed | also
    return Part(stack, shape, redshift, medium, assumed, meta)


def wavelengths(axis: u.Quantity) -> np.ndarray:
    """Return a spectral axis in Angstrom and float64, in its own order."""
    values, unit = np.asarray(axis.value, dtype=float), axis.unit
    if unit.is_equivalent(u.AA):
        wave = values * unit.to(u.AA)
    elif unit.is_equivalent(u.AA, u.spectral()):
        with np.errstate(divide="ignore"):
            wave = unit.to(u.AA, values, u.spectral())
    elif unit.is_equivalent(u.m / u.s):
        raise ValueError(
            f"The spectral axis is a velocity ({unit}). Convert it to wavelength first: "
            "spectrum.with_spectral_axis_unit('Angstrom'), which needs its rest value."
        )
    else:
        raise ValueError(
            f"The spectral axis is in '{unit}': pixels, not wavelengths. Calibrate it, and build "
            "the Spectrum with spectral_axis= in a unit of wavelength, frequency or energy."
        )
    if wave.size < 2:
        raise ValueError("The spectrum has fewer than two pixels.")
    if not (wave.min() > 0 and wave.max() < np.inf):
        raise ValueError(
            "The spectral axis has values that are not finite and positive; drop them."
        )
    steps = wave[1:] - wave[:-1] if wave[-1] > wave[0] else wave[:-1] - wave[1:]
    if steps.min() <= 0:
        raise ValueError(
            f"The spectral axis repeats or turns back at {wave[np.argmax(steps <= 0)]:.7g} "
            "Angstrom. Sort the pixels, and merge or drop the duplicates."
        )
    return wave


def _correlation(given: Any, meta: Mapping[str, Any], grid: Grid) -> np.ndarray | None:
    if given is None:
        if "pixel_correlation" not in meta:
            return None
        wave, lags = meta["pixel_correlation"]
        if len(wave) == len(grid.wave):  # not sliced, though perhaps shifted
            return lags
        return lags[:, np.searchsorted((wave[1:] + wave[:-1]) / 2, grid.wave)]
    lags = np.atleast_1d(plain(given, u.one, "correlation"))
    return np.broadcast_to(lags[:, None], (len(lags), len(grid.wave)))


@lru_cache(maxsize=256)
def make_recipe(index: Index, medium: str, magnitudes: bool) -> Recipe:
    def move(band: tuple[float, float]) -> Band:
        limits = band
        if medium != index.medium:
            convert = air_to_vac if medium == "vacuum" else vac_to_air
            limits = convert(band * u.AA).to_value(u.AA).tolist()
        return Band(limits[0], limits[1], band[1] - band[0])

    features = tuple(
        (Continuum(tuple(map(move, term.continuum)), term.classical), move(band), factor)
        for term in index._terms
        for band, factor in zip(term.features, term.factors, strict=True)
    )
    return Recipe(features, index._width if magnitudes else None)
