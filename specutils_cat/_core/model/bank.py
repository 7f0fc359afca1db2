"""Templates that can be shifted and broadened quickly, by a width that varies with wavelength."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from ..._base.quantities import LIGHT_SPEED
from ..._base.types import Span

WIDEST = 800 / LIGHT_SPEED  # the largest sigma of stars
NODE_SPACING = 0.8  # in units of the templates' own sigma

_CONTINUUM_WIDTH = 0.075  # far smoother than the polynomial of a fit, which has to restore it
_NARROWEST_KERNEL = 0.75  # in nodes; a narrower Gaussian would not interpolate between them
_LINE_WIDTH = 1000 / LIGHT_SPEED  # on each side of a Balmer line
_KERNEL_REACH = 4  # in sigmas
_FEWEST_APART = 500  # pixels that repay a convolution of their own


class Broadened(NamedTuple):
    """The absorption of a mix on some pixels, its derivatives, and each template's own."""

    mix: np.ndarray
    by_shift: np.ndarray
    by_variance: np.ndarray
    each: np.ndarray | None  # of shape (templates, pixels)


@dataclass(frozen=True, eq=False)
class Bank:
    """
    Templates at rest, each split into a smooth continuum and the absorption below that.

    Arrays have a row for each node of `log_wave`. The absorption is kept sharpened to a sigma of
    one node, so that one Gaussian both broadens it and interpolates it to any pixel.
    """

    log_wave: np.ndarray
    absorption: np.ndarray
    continuum: np.ndarray
    span: Span  # what may be fitted, since broadening needs some room beyond it

    def __len__(self) -> int:
        return self.absorption.shape[1]

    @cached_property
    def step(self) -> np.ndarray:
        return np.asarray(np.gradient(self.log_wave))

    @cached_property
    def coarser(self) -> "Bank":
        """The same at half the resolution, which keeps the kernels of wide lines short."""
        absorption = gaussian_filter1d(self.absorption, np.sqrt(3), axis=0)[::2].copy()
        return Bank(self.log_wave[::2], absorption, self.continuum[::2], self.span)

    def resolution(self, log_wave: np.ndarray) -> np.ndarray:
        """Return the templates' own sigma."""
        return np.asarray(np.interp(log_wave, self.log_wave, self.step) / NODE_SPACING)

    def range_of_widths(self, line: float) -> float:
        """Return by how many Angstrom the templates differ in a line, against its surroundings."""
        near = slice(
            *self.log_wave.searchsorted(np.log(line) + 3 * _LINE_WIDTH * np.array([-1, 1]))
        )
        is_line = abs(self.log_wave[near] - np.log(line)) < _LINE_WIDTH
        if is_line.all() or not is_line.any():
            return 0
        depth = self.absorption[near] / self.continuum[near]
        contrast = depth[is_line].mean(axis=0) - depth[~is_line].mean(axis=0)
        return float(np.ptp(contrast) * 2 * _LINE_WIDTH * line)

    def colour(self, log_wave: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return the continuum of a mix; without any weight, that of all the templates alike."""
        shares = weights / weights.sum() if weights.sum() > 0 else np.full(len(self), 1 / len(self))
        return np.asarray(np.interp(log_wave, self.log_wave, self.continuum @ shares.astype("f4")))

    def broadened(
        self, log_wave: np.ndarray, sigma: np.ndarray, weights: np.ndarray, *, each: bool = False
    ) -> Broadened:
        """Return the absorption at these rest wavelengths, with lines of this total sigma."""
        (narrow,) = np.nonzero(sigma <= 2 * self.resolution(log_wave))
        if not narrow.size:
            return self.coarser.broadened(log_wave, sigma, weights, each=each)
        # Templates of a fixed FWHM are sharper in the red, so that part may use the coarser bank.
        split = narrow[-1] + 1
        if len(log_wave) - split < _FEWEST_APART:
            return self._convolved(log_wave, sigma, weights, each)
        blue = self._convolved(log_wave[:split], sigma[:split], weights, each)
        red = self.coarser.broadened(log_wave[split:], sigma[split:], weights, each=each)
        pairs = zip(blue, red, strict=True)
        return Broadened._make(
            None if first is None or second is None else np.hstack([first, second])
            for first, second in pairs
        )

    def _convolved(
        self, log_wave: np.ndarray, sigma: np.ndarray, weights: np.ndarray, each: bool
    ) -> Broadened:
        step = np.interp(log_wave, self.log_wave, self.step)
        wanted_variance = ((sigma / step) ** 2 - 1).astype("f4")
        variance = np.maximum(wanted_variance, _NARROWEST_KERNEL**2)
        width, count = np.sqrt(variance), len(self.log_wave)
        position = np.interp(log_wave, self.log_wave, np.arange(count))
        nearest = np.rint(position)
        reach = math.ceil(_KERNEL_REACH * width.max())
        # A row for each lag, and a column for each pixel.
        lags = np.arange(-reach, reach + 1, dtype="i4")[:, None]
        nodes = (nearest.astype("i4") + lags).clip(0, count - 1)
        distance = ((nearest - position).astype("f4") + lags.astype("f4")) / width
        curvature = distance**2 - 1
        # The limit keeps clear of denormal numbers, which are slow.
        gaussian = np.exp(np.maximum(-0.5 * curvature, -30))
        gaussian /= gaussian.sum(axis=0)
        # What is sharper than the templates is extrapolated, linearly in the variance.
        shortfall = (wanted_variance - variance) / (2 * variance)

        under = gaussian * (self.absorption @ weights.astype("f4")).take(nodes)
        bend = np.einsum("ij,ij->j", under, curvature)
        templates = None
        if each:
            kernel = gaussian * (1 + shortfall * curvature) if shortfall.any() else gaussian
            starts = np.arange(0, nodes.size + 1, len(lags), dtype="i4")
            entries = kernel.T.ravel(), nodes.T.ravel(), starts
            templates = (sparse.csr_array(entries, (len(log_wave), count)) @ self.absorption).T
        return Broadened(
            mix=under.sum(axis=0) + shortfall * bend,
            by_shift=-np.einsum("ij,ij->j", under, distance) / (width * step),
            by_variance=bend / (2 * variance * step**2),
            each=templates,
        )


def nodes_for(log_wave: np.ndarray, resolution: np.ndarray) -> np.ndarray:
    """Return the nodes of a bank whose templates have this sigma at these wavelengths."""
    count = cumulative_trapezoid(1 / (NODE_SPACING * resolution), log_wave, initial=0)
    return np.asarray(np.interp(np.arange(int(count[-1]) + 1), count, log_wave))


def make_bank(nodes: np.ndarray, flux: np.ndarray, span: Span) -> Bank:
    """Make a bank of templates with any continua; `flux` has a column for each."""
    size = int(_CONTINUUM_WIDTH / np.median(np.diff(nodes))) | 1
    continuum = flux = flux / np.exp(np.log(flux).mean(axis=0))
    for _ in range(2):
        continuum = uniform_filter1d(continuum, size, axis=0, mode="reflect")
    return Bank(nodes, sharpened(continuum - flux), continuum.astype("f4"), span)


def sharpened(absorption: np.ndarray) -> np.ndarray:
    """Undo in advance what the narrowest kernel will do."""
    frequency = np.pi * np.arange(len(absorption)) / len(absorption)
    gain = np.exp(0.5 * (_NARROWEST_KERNEL * frequency) ** 2)[:, None]
    return np.ascontiguousarray(fft.idct(fft.dct(absorption, axis=0) * gain, axis=0), "f4")
