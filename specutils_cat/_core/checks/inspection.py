"""What the checks of one block share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from ..._base.scatter import differences, robust_sigma
from ..bands import Band, Recipe
from ..block import Block
from ..formula import MAG
from ..stack import Pixels, Stack
from .scatter import Scatter

Found = TypeVar("Found")

LEAST_MISS = 0.15  # Angstrom: a fault that changes an equivalent width by less is let pass
_LEAST_TILT = 0.004  # likewise, for the ratio that a slope is


class Inspection:
    """A block that has been measured, with the value and error of the index at hand."""

    def __init__(self, block: Block, stack: Stack, rows: np.ndarray, scatter: Scatter) -> None:
        """The block holds these `rows` of the stack, in which some checks look further."""
        self.stack, self.rows = stack, rows
        self.has_wrong_errors, self.error_ratio = scatter
        self.block, self.covers = block, block.covers
        self.pixels = block.pixels._replace(bad=block.unobserved)
        self.count = block.pixels.flux.shape[1]
        self.value = self.error = np.full(self.count, np.nan)
        # A cube's blank border would pass every screen, and be looked at closely for nothing.
        self.has_pixels = np.True_ if block.patch is None else ~block.patch.blank
        self._found: dict[Hashable, Any] = {}

    def read(self, spectra: np.ndarray, window: slice) -> Pixels:
        """Return other pixels of some of the spectra."""
        return self.stack.pixels(self.rows[spectra], window)

    @property
    def one_plus_z(self) -> np.ndarray:
        return np.broadcast_to(self.covers.one_plus_z, self.count)

    def once(self, find: Callable[..., Found], *arguments: Hashable) -> Found:
        """Return `find(self, *arguments)`, which all indices of the block share."""
        if (find, arguments) not in self._found:
            self._found[find, arguments] = find(self, *arguments)
        return self._found[find, arguments]

    def tolerance(self, recipe: Recipe, band: Band) -> np.ndarray:
        """Return the equivalent width within a band that would move the index by its error."""
        if recipe.is_break:
            return np.fmax(LEAST_MISS, self.error / abs(self.value) * band.width)
        if recipe.kind == "slope":
            return np.fmax(_LEAST_TILT, self.error / abs(self.value)) * band.width
        per_unit = 1 if recipe.magnitude_width is None else recipe.magnitude_width / MAG
        in_feature = np.fmax(LEAST_MISS, self.error * per_unit)
        if band in recipe.interpolated:
            return np.asarray(in_feature)
        continuum = next(each for each in recipe.continua if band in each.bands)
        all_bands = sum(side.width for side in continuum.bands)
        if continuum.classical:  # its two bands weigh alike
            all_bands = 2 * band.width
        return np.asarray(in_feature * all_bands / recipe.total_width)

    def scatter(self, spectra: np.ndarray) -> np.ndarray:
        """Return the noise of spectra that have no errors, over all of their pixels."""
        flux, _, bad, _ = self.read(spectra, self.stack.grid.whole)
        return (
            robust_sigma(differences(flux if bad is None else np.where(bad, np.nan, flux)))
            if len(flux) > 2
            else np.zeros(len(spectra))
        )

    def noise(self, spectra: np.ndarray) -> np.ndarray:
        """Return the true sigma of each pixel of these spectra, as well as it is known."""
        flux, sigma, _, _ = self.pixels
        if sigma is not None:
            return sigma.take(spectra, axis=1) * self.error_ratio[spectra]
        return np.broadcast_to(np.nan_to_num(self.scatter(spectra)), (len(flux), len(spectra)))
