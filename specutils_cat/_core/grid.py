"""The pixel grid of a spectrum."""

from typing import NamedTuple

import numpy as np

GAP_RATIO = 3.5  # a step this many times the local one is a gap: three or more lost pixels
_MAX_FILL = 256  # pixels for one gap, so that a stray wavelength cannot exhaust memory


class Grid(NamedTuple):
    """
    Increasing pixel centres and edges, in Angstrom.

    Gaps are filled with `missing` pixels, so that the rest of the code treats them as it does
    masked ones. `source` maps each pixel to the data's; both are None without gaps.
    """

    wave: np.ndarray
    edges: np.ndarray
    source: np.ndarray | None
    missing: np.ndarray | None

    def window(self, lower: float, upper: float, margin: int) -> slice:
        """Return the pixels from `lower` to `upper` and `margin` more each side; never empty."""
        start, stop = self.edges.searchsorted([lower, upper]).tolist()
        size = len(self.wave)
        return slice(min(max(start - 1 - margin, 0), size - 1), max(min(stop + margin, size), 1))

    def cut(self, window: slice) -> "Grid":
        """Return the grid of pixels that were taken from `window`, with their gaps filled."""
        return Grid(self.wave[window], self.edges[window.start : window.stop + 1], None, None)


def make_grid(wave: np.ndarray) -> Grid:
    steps = wave[1:] - wave[:-1]
    source = missing = None
    if steps.max() > GAP_RATIO * steps.min():
        # A running median follows a change of sampling between arms, yet ignores lone gaps.
        around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, "reflect"), 9)
        local = np.median(around, axis=1)
        gaps = np.flatnonzero(steps > GAP_RATIO * local)
        if gaps.size:
            counts = np.minimum(np.rint(steps[gaps] / local[gaps]) - 1, _MAX_FILL).astype(int)
            fill = [
                np.linspace(wave[gap] + local[gap], wave[gap + 1] - local[gap], count)
                for gap, count in zip(gaps, counts, strict=True)
            ]
            places = np.repeat(gaps + 1, counts)
            source = np.insert(np.arange(len(wave)), places, places)
            missing = np.insert(np.zeros(len(wave), bool), places, True)
            wave = np.insert(wave, places, np.concatenate(fill))
    middles = (wave[1:] + wave[:-1]) / 2
    edges = np.concatenate([[2 * wave[0] - middles[0]], middles, [2 * wave[-1] - middles[-1]]])
    return Grid(wave, edges, source, missing)
