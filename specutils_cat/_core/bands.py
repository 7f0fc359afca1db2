"""The bands of an index as plain numbers, and how they fall on pixels."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._definitions.nebular import BALMER
from .stack import Grid

_MOST_BEYOND = 1 / 3  # of a continuum band, that may lie beyond the end of the spectrum
SLIVER = 1e-7  # of a band: an overlap this small is rounding, not coverage


class Band(NamedTuple):
    """A band at rest in the spectrum's medium, and its width in the definition's own."""

    lower: float
    upper: float
    width: float


class ContinuumBands(NamedTuple):
    """The bands that a continuum is drawn through, and how."""

    bands: tuple[Band, ...]
    classical: bool
    equal_weights: bool = False


@dataclass(frozen=True)
class Recipe:
    """(continuum, feature band, factor) triples, and the summed width if in magnitudes."""

    kind: str
    features: tuple[tuple[ContinuumBands, Band, float], ...]
    continua: tuple[ContinuumBands, ...]
    magnitude_width: float | None
    is_calcium: bool
    air_to_medium: float  # how much longer the spectrum's wavelengths are than those in air

    @cached_property
    def continuum_bands(self) -> list[Band]:
        return sorted({band for continuum in self.continua for band in continuum.bands})

    @cached_property
    def bands(self) -> list[Band]:
        return sorted({*self.continuum_bands, *(band for _, band, _ in self.features)})

    @cached_property
    def balmer_lines(self) -> list[float]:
        """Those in its features, as wavelengths in air."""
        limits = np.divide([band[:2] for _, band, _ in self.features], self.air_to_medium)
        return [line for line in BALMER if any(lower < line < upper for lower, upper in limits)]

    @property
    def is_break(self) -> bool:
        return self.kind.startswith("break")

    @cached_property
    def interpolated(self) -> list[Band]:
        """The bands in which bad pixels are filled in, rather than left out."""
        return self.bands if self.is_break else [band for _, band, _ in self.features]

    @cached_property
    def width(self) -> float:
        """The index of a spectrum without flux in its features, in Angstrom."""
        return sum(factor * band.width for _, band, factor in self.features)

    @cached_property
    def total_width(self) -> float:
        """Likewise, if every feature counted with a positive sign."""
        return sum(abs(factor) * band.width for _, band, factor in self.features)

    @cached_property
    def factors(self) -> np.ndarray:
        return np.array([factor for _, _, factor in self.features])

    @cached_property
    def span(self) -> tuple[float, float]:
        return self.bands[0].lower, max(band.upper for band in self.bands)

    def needed_part(self, band: Band) -> tuple[float, float]:
        """Return what the spectrum must cover of a band; the rest counts as bad pixels."""
        spare = 0 if band in self.interpolated else _MOST_BEYOND * (band.upper - band.lower)
        return band.lower + spare, band.upper - spare

    @cached_property
    def needed_span(self) -> tuple[float, float]:
        lowers, uppers = zip(*map(self.needed_part, self.bands), strict=True)
        return min(lowers), max(uppers)


class Cover(NamedTuple):
    """One band on the pixels. Last axes have length 1 when the spectra share a redshift."""

    pixels: slice
    overlap: np.ndarray  # of each pixel, in rest-frame Angstrom
    fraction: np.ndarray  # of each pixel


class Covers(dict[Band, Cover]):
    """
    The cover of each band on a run of pixels, computed when first asked for.

    Wavelengths are offsets from a central one, which keeps the continuum's equations well
    conditioned.
    """

    def __init__(self, grid: Grid, window: slice, one_plus_z: np.ndarray) -> None:
        wave, edges = grid.wave[window], grid.edges[window.start : window.stop + 1]
        self.grid, self.window = grid, window
        self.edges, self.one_plus_z = edges, one_plus_z
        self._extremes = one_plus_z.item(one_plus_z.argmin()), one_plus_z.item(one_plus_z.argmax())
        self.centre = (wave[0] + wave[-1]) / 2
        self.offset = wave - self.centre
        self.powers = np.array([np.ones(len(wave)), self.offset, self.offset**2]).T
        self._inner_edges, self._widths = edges[1:-1], (edges[1:] - edges[:-1])[:, None]

    def __missing__(self, band: Band) -> Cover:
        lower, upper = band.lower * self.one_plus_z, band.upper * self.one_plus_z
        reach = [limit * one_plus_z for limit in band[:2] for one_plus_z in self._extremes]
        start, left, right, stop = self._inner_edges.searchsorted(reach).tolist()
        pixels = slice(start, stop + 1)
        overlap = self._widths[pixels] * (band.width / (band.upper - band.lower) / self.one_plus_z)
        fraction = np.empty(overlap.shape)
        # Only the pixels near the ends are covered in part, in any of the spectra.
        ends = [(start, stop + 1)]
        if len(lower) > 1 and left + 1 < right:
            ends = [(start, left + 1), (right, stop + 1)]
            fraction[left + 1 - start : right - start] = 1
        for begin, end in ends:
            edges = np.maximum(self.edges[begin : end + 1, None], lower)
            np.minimum(edges, upper, out=edges)
            part = fraction[begin - start : end - start]
            scaled = overlap[begin - start : end - start]
            np.subtract(edges[1:], edges[:-1], out=part)
            part /= self._widths[begin:end]
            scaled *= part
        self[band] = cover = Cover(pixels, overlap, fraction)
        return cover

    def ends(self, band: Band) -> np.ndarray:
        """Return the first and the last pixel that a band touches in each spectrum."""
        return self._inner_edges.searchsorted(np.outer(band[:2], self.one_plus_z))

    def is_cut(self, band: Band) -> bool:
        """Tell whether a band passes an end of any of the spectra."""
        lowest, highest = self._extremes
        return bool(band.lower * lowest < self.edges[0] or band.upper * highest > self.edges[-1])

    def off(self, lower: float, upper: float) -> np.ndarray:
        """Tell which spectra do not reach over these rest wavelengths."""
        slack = 1e-10
        return (self.one_plus_z < self.edges[0] / lower - slack) | (
            self.one_plus_z > self.edges[-1] / upper + slack
        )


def dot(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum over pixels; weights that all spectra share take the faster matrix product."""
    if weights.shape[1] == 1:
        return weights[:, 0] @ values
    return np.einsum("ij,ij->j", weights, values)


def means_between(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Return the means of flank, core and flank, given their limits as (lines, 6, spectra)."""
    pairs = positions.reshape(-1, 2, positions.shape[-1])
    means = np.empty((len(pairs), values.shape[1]))
    starts = pairs[:, 0].min(axis=1).tolist()
    stops = pairs[:, 1].max(axis=1).tolist()
    for mean, (first, last), start, stop in zip(means, pairs, starts, stops, strict=True):
        if (first == start).all() and (last == stop).all():
            np.add.reduce(values[start:stop], out=mean)
        else:
            pixel = np.arange(start, stop)[:, None]
            np.add.reduce(values[start:stop], out=mean, where=(pixel >= first) & (pixel < last))
    return (means / (pairs[:, 1] - pairs[:, 0])).reshape(len(positions), 3, -1)
