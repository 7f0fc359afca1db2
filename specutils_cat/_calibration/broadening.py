"""Broadening corrections (section 4.4.2)."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from numpy.polynomial import Polynomial
from specutils import Spectrum

from .._analysis.explain import measure_or_explain
from .._analysis.prepare import prepare
from .._core.run import run
from .._core.stack import Stack
from .._definitions.catalog import IndexLike, catalog_name, get_index
from .._definitions.index import Index, result_unit
from .._exceptions import CalibrationWarning, MeasurementError, warn
from .._quantities import KM_S, NO_ERROR, plain, value_and_error, with_uncertainty
from .._types import Numbers
from .published import BROADENING, BROADENING_SCALES, LIBRARY_SIGMA, MAX_ADDED_SIGMA
from .smoothing import gaussian_kernel, resolution_sigma, smooth


class NotCalibratedError(ValueError):
    """No correction can be had for this index."""


class Correction(NamedTuple):
    """p(sigma) of one index, and the dispersion of the templates it was derived from."""

    name: str
    polynomial: Polynomial
    lowest: float

    @property
    def highest(self) -> float:
        return float(np.hypot(self.lowest, MAX_ADDED_SIGMA))

    def apply(
        self, value: Any, error: Any, sigma: Any, sigma_error: Any, target: Any
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the corrected value and error; NaN where `sigma` is beyond the calibration."""
        sigma = np.where(sigma <= self.highest, sigma, np.nan)
        remaining = 1 - self.polynomial(target)
        factor = (1 - self.polynomial(sigma)) / remaining
        by_sigma = value * self.polynomial.deriv()(sigma) / remaining
        return value * factor, np.hypot(error * factor, by_sigma * sigma_error)

    def check(self, sigma: np.ndarray, target: np.ndarray, *, strict: bool) -> None:
        """Refuse what cannot be corrected if `strict`, else warn; warn of extrapolation."""
        if (sigma < 0).any() or not (target >= 0).all():
            raise ValueError("sigma and target_sigma are dispersions, so they cannot be negative.")
        span = (
            f"The correction of {self.name} holds from {self.lowest:.1f} to {self.highest:.1f} km/s"
        )
        if (target > self.highest).any():
            raise ValueError(f"{span}; choose a target_sigma in that range.")
        if beyond := np.count_nonzero(sigma > self.highest):
            if strict:
                raise ValueError(f"{span}, not at {sigma:g}. Compare with models at that sigma.")
            warn(
                f"{span}, so a larger sigma gives NaN ({beyond} of {sigma.size}).",
                CalibrationWarning,
            )
        # The margin allows for the change of a fixed FWHM, as a velocity, across the bands.
        if (sigma < 0.97 * self.lowest).any() or (target < 0.97 * self.lowest).any():
            warn(
                f"{span}, and is extrapolated below. sigma and target_sigma are totals, "
                "the instrument included; total_sigma adds it.",
                CalibrationWarning,
            )


def correct_broadening(
    value: Numbers,
    index: IndexLike,
    sigma: Numbers,
    *,
    spectral_type: str | None = None,
    template: Spectrum | None = None,
    target_sigma: Numbers = LIBRARY_SIGMA,
    sigma_error: Numbers | None = None,
    uncertainty: Numbers | None = None,
) -> u.Quantity:
    """
    Bring an index from one velocity dispersion to another, by default the library's.

    Parameters
    ----------
    value : float, array or `~astropy.units.Quantity`
        As measured.
    index : str or index definition
        What was measured.
    sigma : float, array or `~astropy.units.Quantity`
        The total dispersion in km/s, instrument included; see `total_sigma`.
    spectral_type : str, optional
        Selects one of the paper's polynomials; see `broadening_polynomial`.
    template : `~specutils.Spectrum`, optional
        Derives the correction instead, for any index; see `broadening_polynomial`.
    target_sigma : float, array or `~astropy.units.Quantity`, optional
        The total dispersion to correct to. Default: 22.2 km/s.
    sigma_error, uncertainty : float, array or `~astropy.units.Quantity`, optional
        The errors of ``sigma`` and ``value``. Default: their ``uncertainty`` attributes, or
        for a column of one of our tables, the column of its errors.

    Returns
    -------
    `~astropy.units.Quantity`
        With ``uncertainty``, which leaves out the mismatch of the spectral type. Above
        400 km/s one value is refused, and an array gets NaN and a `CalibrationWarning`.
    """
    index = get_index(index)
    unit = u.mag if getattr(value, "unit", None) == u.mag else index.unit
    value, error = value_and_error(value, uncertainty, unit)
    sigma, sigma_error = value_and_error(sigma, sigma_error, KM_S, "sigma")
    target = plain(target_sigma, KM_S, "target_sigma")
    correction = find_correction(index, spectral_type, template, unit)
    correction.check(sigma, target, strict=sigma.ndim == 0)
    if error is None and sigma_error is not None:
        warn(NO_ERROR.format("value", "is NaN"))
    errors = np.nan if error is None else error, 0 if sigma_error is None else sigma_error
    corrected, total = correction.apply(value, errors[0], sigma, errors[1], target)
    return with_uncertainty(corrected, None if error is sigma_error is None else total, unit)


def broadening_polynomial(
    index: IndexLike, *, spectral_type: str | None = None, template: Spectrum | None = None
) -> Polynomial:
    """
    Return p(sigma) = 1 - I(sigma0) / I(sigma), the relative change of an index with broadening.

    Parameters
    ----------
    index : str or index definition
        Any index, given a template.
    spectral_type : str, optional
        One that the paper tabulates: F7, G3, K0, M0 or M5 for CaT*; those or A0 for CaT; A0 or
        F7 for PaT; M0 for the JAJ, A&Z, DTT, ZHO and D&H totals. sigma0 is then 22.2 km/s.
    template : `~specutils.Spectrum`, optional
        One spectrum, which is broadened by 25 to 400 km/s to fit a cubic, as in the paper.
        ``meta["resolution"]`` must hold its FWHM as a length or its sigma0 as a velocity, and it
        should declare its redshift and medium. Library stars do all three.

    Returns
    -------
    `numpy.polynomial.polynomial.Polynomial`
        Of the total sigma in km/s; ``coef`` holds the paper's a, b, c and d.
    """
    return find_correction(get_index(index), spectral_type, template).polynomial


def find_correction(
    index: Index, spectral_type: str | None, template: Spectrum | None, unit: Any = None
) -> Correction:
    if (spectral_type is None) == (template is None):
        raise ValueError(
            "A broadening correction needs either spectral_type=... (the paper takes M0 for old "
            "populations) or template=..., and not both."
        )
    if template is not None:
        return _derive(index, template, unit)
    # The paper found the same polynomials for all luminosity classes.
    kind = re.sub(r"\s*[IV]+[AB]*$", "", str(spectral_type).strip().upper())
    tabulated = BROADENING.get(catalog_name(index) or "", {})
    if result_unit(index, unit) != u.AA or kind not in tabulated:
        known = f"only for {', '.join(tabulated)}, in Angstrom" if tabulated else "for no type"
        raise NotCalibratedError(
            f"The paper has no broadening polynomial of {index.name} for type {spectral_type}: it "
            f"gives one {known}. With template=... one is derived for any index and star."
        )
    return Correction(
        index.name, Polynomial(np.multiply(tabulated[kind], BROADENING_SCALES)), LIBRARY_SIGMA
    )


def _derive(index: Index, template: Spectrum, unit: Any) -> Correction:
    sample = replace(prepare(template, unit=unit), checks=False)
    part = sample.only("A broadening template")
    if part.labels.resolution is None:
        raise ValueError(
            "The template does not say what resolution it has, or has been smoothed since. Set "
            "template.meta['resolution'] to its FWHM (2.5 * u.AA) or its total sigma "
            "(60 * u.km / u.s)."
        )
    try:
        measure_or_explain(sample, [index])
    except MeasurementError as error:
        raise NotCalibratedError(f"On the template, {error}") from None
    centre = np.mean(index._span) * (1 + part.redshift[0])
    own = float(resolution_sigma(part.labels.resolution, centre, "The template's resolution"))

    # Without errors, so that the weights of the continuum fit are the same at every step.
    grid, pixels = part.stack.grid, part.pixels()._replace(sigma=None)
    added = np.arange(0, MAX_ADDED_SIGMA + 1, 25)
    flux = np.array([smooth(pixels, gaussian_kernel(grid, step)).flux[:, 0] for step in added])
    masks = () if pixels.bad is None else (np.broadcast_to(pixels.bad.T, flux.shape),)
    stack = Stack(grid._replace(source=None, missing=None), flux, masks=masks)
    (values,) = run(
        stack, [part.recipe(index, unit)], part.redshift, sample.max_masked_fraction
    ).value
    if not ((values * values[0] > 0).all() and abs(values).min() > 0.05 * abs(values).max()):
        raise NotCalibratedError(
            f"{index.name} goes from {values[0]:.3g} to {values[-1]:.3g} as the template is "
            "broadened, so no factor corrects it. Use a template in which it is strong, or "
            "broaden the models to the data."
        )

    sigma, change = np.hypot(own, added), 1 - values[0] / values
    # Pinned to zero at the template's own dispersion, as the paper's polynomials are.
    quadratic = Polynomial.fit(
        sigma[1:], change[1:] / (sigma[1:] - own), 2, w=(sigma - own)[1:] / (1 - change[1:])
    )
    polynomial = quadratic.convert() * Polynomial([-own, 1])
    misfit = abs((1 - polynomial(sigma)) / (1 - change) - 1).max()
    if misfit > 0.02:
        warn(
            f"A cubic follows the broadening of {index.name} on this template only to "
            f"{misfit:.0%}; add that to the error.",
            CalibrationWarning,
        )
    return Correction(index.name, polynomial, own)
