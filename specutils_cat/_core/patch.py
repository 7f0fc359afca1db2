"""Linear interpolation over bad pixels, and its effect on the gradient."""

import numpy as np


class Patch:
    """
    The bad pixels of a block, each with the two good pixels that stand in for it.

    Positions are flat indices into (pixels, spectra) arrays, so the cost follows the number of
    bad pixels. `stranded` marks those with no good pixel on one side.
    """

    def __init__(self, wave: np.ndarray, bad: np.ndarray) -> None:
        size, count = bad.shape
        # Blank spectra, such as a cube's border, are many and have nothing to interpolate.
        self.blank = blank = bad.all(axis=0)
        pixel, spectrum = np.divmod(np.flatnonzero(bad & ~blank if blank.any() else bad), count)
        spectrum, pixel = np.divmod(np.sort(spectrum * size + pixel), size)
        starts = np.ones(len(pixel), bool)
        starts[1:] = (pixel[1:] != pixel[:-1] + 1) | (spectrum[1:] != spectrum[:-1])
        run = np.cumsum(starts) - 1
        left, right = pixel[starts][run] - 1, pixel[np.roll(starts, -1)][run] + 1

        inside = (left >= 0) & (right < size)
        firsts = starts & inside
        self.gaps = spectrum[firsts], left[firsts], right[firsts]  # with their good neighbours
        spectrum, pixel, left, right = (x[inside] for x in (spectrum, pixel, left, right))
        self._share = (wave[pixel] - wave[left]) / (wave[right] - wave[left])
        self._at, self._left, self._right = (x * count + spectrum for x in (pixel, left, right))

        self._weights: tuple[np.ndarray, np.ndarray] | None = None
        self.stranded = bad.copy()
        self.stranded.ravel()[self._at] = False
        self.any_stranded = np.asarray(self.stranded.any(axis=1))  # for each pixel

    def fill(self, flux: np.ndarray) -> None:
        flat = flux.ravel()
        flat[self._at] = flat[self._left] + self._share * (flat[self._right] - flat[self._left])

    def pull_back(self, gradient: np.ndarray, sigma: np.ndarray) -> None:
        """Pass the gradient at each filled pixel, whose sigma is 1, on to its two sources."""
        if self._weights is None:
            left, right = sigma.ravel()[self._left], sigma.ravel()[self._right]
            self._weights = (1 - self._share) * left, self._share * right
        flat = gradient.ravel()
        moved = flat[self._at]
        np.add.at(flat, self._left, self._weights[0] * moved)
        np.add.at(flat, self._right, self._weights[1] * moved)
        flat[self._at] = 0
