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
        self._extremes = stretch.item(stretch.argmin()), stretch.item(stretch.argmax())
        self.centre = (wave[0] + wave[-1]) / 2
        self.offset = wave - self.centre
        self.powers = np.array([np.ones(len(wave)), self.offset, self.offset**2]).T
        self._inner_edges, self._widths = edges[1:-1], (edges[1:] - edges[:-1])[:, None]

    def __missing__(self, band: Band) -> Cover:
        lower, upper = band.lower * self.stretch, band.upper * self.stretch
        reach = [limit * stretch for limit in band[:2] for stretch in self._extremes]
        start, left, right, stop = self._inner_edges.searchsorted(reach).tolist()
        pixels = slice(start, stop + 1)
        overlap = self._widths[pixels] * (band.width / (band.upper - band.lower) / self.stretch)
        fraction = np.empty(overlap.shape)
        # Only the pixels near the ends are covered in part, in any of the spectra.
        ends = [(start, stop + 1)]
        if len(lower) > 1 and left + 1 < right:
            ends = [(start, left + 1), (right, stop + 1)]
            fraction[left + 1 - start : right - start] = 1
        for begin, end in ends:
            edges = np.maximum(self.edges[begin : end + 1, None], lower)
            np.minimum(edges, upper, out=edges)
            part, scaled = (
                fraction[begin - start : end - start],
                overlap[begin - start : end - start],
            )
            np.subtract(edges[1:], edges[:-1], out=part)
            part /= self._widths[begin:end]
            scaled *= part
        self[band] = cover = Cover(pixels, overlap, fraction)
        return cover

    def ends(self, band: Band) -> np.ndarray:
        """Return the first and the last pixel that a band touches in each spectrum."""
        return self._inner_edges.searchsorted(np.outer(band[:2], self.stretch))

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
