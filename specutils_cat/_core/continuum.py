"""
The two ways to draw a continuum.

Each has `line`, the level and slope of each spectrum, and `add_gradient`, which turns
derivatives by those two into the change for one sigma in each pixel.
"""

from collections.abc import Sequence

import numpy as np

from .cover import Covers, dot
from .recipe import Band
from .stack import Pixels


class LeastSquares:
    """A line fitted to the pixels, weighted by covered fraction over variance (appendix A2)."""

    def __init__(
        self,
        all_powers: np.ndarray,
        fractions: Sequence[tuple[slice, np.ndarray]],
        data: Pixels,
        good: np.ndarray | None,
        equal_weights: bool,
    ) -> None:
        self._parts = []
        normals, rights = [], []
        for pixels, weight in fractions:
            if good is not None:
                weight = weight * good[pixels]
            response = weight  # times sigma
            if data.sigma is not None and equal_weights:
                response = weight * data.sigma[pixels]
            elif data.sigma is not None:
                response = weight / data.sigma[pixels]
                weight = response / data.sigma[pixels]
            powers = all_powers[pixels]
            normals.append(powers.T @ weight)
            rights.append(powers.T[:2] @ (weight * data.flux[pixels]))
            self._parts.append((pixels, powers[:, :2], response))
        normal = np.add.reduce(normals)
        self._total = normal[0]
        self._mean, square = normal[1] / self._total, normal[2] / self._total
        self._spread = square - self._mean**2
        # Two bands inside one coarse pixel leave no spread in wavelength to fix a slope.
        self.solved = self._spread > 1e-10 * square
        self.line = self.solve(np.add.reduce(rights))

    def solve(self, right: np.ndarray) -> np.ndarray:
        first, second = right[0] / self._total, right[1] / self._total
        slope = (second - self._mean * first) / self._spread
        return np.array([first - self._mean * slope, slope])

    def add_gradient(self, gradient: np.ndarray, by_line: np.ndarray) -> None:
        solution = self.solve(by_line)  # the normal equations are symmetric
        for pixels, powers, response in self._parts:
            change = powers @ solution
            change *= response
            under = gradient[pixels]
            under += change


class BandMeans:
    """A line through the mean flux of a blue and a red band (appendix A1)."""

    def __init__(
        self, covers: Covers, bands: Sequence[Band], data: Pixels, good: np.ndarray | None
    ) -> None:
        self._parts = []
        centres, means = [], []
        for band in bands:
            pixels, weight = covers[band].pixels, covers[band].overlap / band.width
            centre = covers.stretch * (band.lower + band.upper) / 2 - covers.centre
            if good is not None:
                # The mean moves with the centroid of the good pixels, or it would tilt a slope.
                centre = centre - covers.offset[pixels] @ weight
                weight = weight * good[pixels]
                weight /= weight.sum(axis=0)
                centre = centre + covers.offset[pixels] @ weight
            centres.append(centre)
            means.append(dot(weight, data.flux[pixels]))
            self._parts.append(
                (pixels, weight if data.sigma is None else weight * data.sigma[pixels])
            )
        self._blue, self._red = centres
        self.solved = self._red != self._blue
        slope = (means[1] - means[0]) / (self._red - self._blue)
        self.line = np.array([means[0] - slope * self._blue, slope])

    def add_gradient(self, gradient: np.ndarray, by_line: np.ndarray) -> None:
        by_red = (by_line[1] - self._blue * by_line[0]) / (self._red - self._blue)
        for (pixels, response), by_mean in zip(
            self._parts, (by_line[0] - by_red, by_red), strict=True
        ):
            gradient[pixels] += response * by_mean
