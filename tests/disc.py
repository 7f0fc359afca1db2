"""A synthetic rotating disc, whose lines weaken outwards."""

import numpy as np
import slow
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from synthetic import SKY, image, write_fits

WAVE = 8400 + 1.25 * np.arange(420)
REDSHIFT = 0.005


class Disc:
    """Inclined by 50 degrees, with its major axis 30 degrees east of north."""

    def __init__(self, wave, flux, size=41, snr=25):
        y, x = np.indices((size, size)) - size // 2
        angle, self.ellipticity = np.radians(30), 1 - np.cos(np.radians(50))
        along, across = y * np.cos(angle) - x * np.sin(angle), x * np.cos(angle) + y * np.sin(angle)
        self.radius = np.hypot(along, across / (1 - self.ellipticity))
        self.velocity = 260 * along / np.hypot(self.radius, 3)
        self.light, self.depth = np.exp(-self.radius / 9), 1 - 0.012 * self.radius
        smooth = gaussian_filter1d(flux / np.median(flux), 2.5 / np.diff(wave)[0])
        self._lines = CubicSpline(wave, smooth - 1)
        beta = self.velocity / 299792.458
        self.clean = self._spectra(WAVE[:, None, None] / np.sqrt((1 + beta) / (1 - beta)))
        self.error = np.broadcast_to(np.sqrt(self.light / 1.25) / snr, self.clean.shape)

    def _spectra(self, wave):
        return self.light * (1 + self.depth * self._lines(wave / (1 + REDSHIFT)))

    def write(self, path, seed=None, masked=0.0):
        generator, flux = np.random.default_rng(seed), self.clean
        flux = flux if seed is None else generator.normal(flux, self.error)
        mask = generator.random(flux.shape) < masked
        cards = SKY | {"CTYPE3": "AWAV", "CUNIT3": "Angstrom", "CRVAL3": WAVE[0], "CD3_3": 1.25}
        cards |= {"CRPIX3": 1, "CDELT1": None}
        images = {"DATA": np.where(mask, 99, flux), "STAT": self.error**2, "DQ": mask.astype("u1")}
        return write_fits(path, *(image(data, name, **cards) for name, data in images.items()))

    def truth(self, bins, name="CaT_star"):
        """The index of each bin, were the disc at rest and free of noise."""
        still = self._spectra(WAVE[:, None, None])
        sums = np.array([still[:, bins == n].sum(axis=1) for n in np.unique(bins[bins >= 0])])
        return slow.values(slow.INDICES[name], WAVE / (1 + REDSHIFT), sums, 1 + 0 * WAVE, WAVE > 0)
