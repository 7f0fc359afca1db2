"""How bands fall on pixels."""

from typing import NamedTuple

import numpy as np

from .grid import Grid
from .recipe import Band

SLIVER = 1e-7  # of a band: an overlap this small is rounding, not coverage


class Cover(NamedTuple):
    """One band on the pixels. Last axes have length 1 when the spectra share a redshift."""

    pixels: slice
    overlap: np.ndarray  # of each pixel, in rest-frame Angstrom
    fraction: np.ndarray  # of each pixel
    ends: tuple[np.ndarray, np.ndarray]  # the first and last pixel touched


class Covers(dict[Band, Cover]):
    """
    The cover of each band on a run of pixels, computed when first asked for.

    `stretch` is 1 + z. Wavelengths are offsets from a central one, which
    keeps the continuum's equations well conditioned.
    """

    def __init__(self, grid: Grid, window: slice, stretch: np.ndarray) -> None:
        wave, edges = grid.wave[window], grid.edges[window.start : window.stop + 1]
        self.grid, self.window = grid, window
        self.edges, self.stretch = edges, stretch
        self.centre = (wave[0] + wave[-1]) / 2
        self.offset = wave - self.centre
        self.powers = np.array([np.ones(len(wave)), self.offset, self.offset**2]).T
        self._inner_edges, self._widths = edges[1:-1], (edges[1:] - edges[:-1])[:, None]

    def __missing__(self, band: Band) -> Cover:
        lower, upper = band.lower * self.stretch, band.upper * self.stretch
        first, last = self._inner_edges.searchsorted(lower), self._inner_edges.searchsorted(upper)
        pixels = slice(first.item(first.argmin()), last.item(last.argmax()) + 1)
        whole = self._widths[pixels] * (band.width / (band.upper - band.lower) / self.stretch)
        cover = Cover(pixels, whole, np.ones(whole.shape), (first, last))
        # Only the pixels near the ends are covered in part, in any of the spectra.
        left, right = first.item(first.argmax()) + 1, last.item(last.argmin())
        ends = [(pixels.start, pixels.stop)]
        if len(lower) > 1 and left < right:
            ends = [(pixels.start, left), (right, pixels.stop)]
        for start, stop in ends:
            edges = np.maximum(self.edges[start : stop + 1, None], lower)
            np.minimum(edges, upper, out=edges)
            rows = slice(start - pixels.start, stop - pixels.start)
            fraction = np.subtract(edges[1:], edges[:-1], out=cover.fraction[rows])
            fraction /= self._widths[start:stop]
            whole[rows] *= fraction
        self[band] = cover
        return cover

    def off(self, lower: float, upper: float) -> np.ndarray:
        """Tell which spectra do not reach over these rest wavelengths."""
        slack = 1e-10
        return (self.stretch < self.edges[0] / lower - slack) | (
            self.stretch > self.edges[-1] / upper + slack
        )


def dot(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum over pixels; weights that all spectra share take the faster matrix product."""
    if weights.shape[1] == 1:
        return weights[:, 0] @ values
    return np.einsum("ij,ij->j", weights, values)
