"""Propagated errors against Monte Carlo."""

import astropy.units as u
import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose
from scipy.ndimage import convolve1d
from synthetic import ERROR, FLUX, WAVE, spectrum, star_error, star_flux

import specutils_cat as sc

# The arithmetic must hold on spectra that the checks would doubt, too.
pytestmark = pytest.mark.filterwarnings("ignore::specutils_cat.QualityWarning")
OVERLAPPING = [
    ([(8520, 8560), (8540, 8580)], [1, -0.5], [(8500, 8530), (8525, 8545), (8570, 8600)], False)
]
CLASSICAL = [([(8522, 8562)], [1], [(8505, 8525), (8560, 8577)], True)]


def definition(terms):
    ((features, factors, sides, classical),) = terms
    if classical:
        return sc.ClassicalIndex("mine", features * u.AA, sides * u.AA)
    return sc.GenericIndex("mine", features * u.AA, sides * u.AA, factors=factors)


@pytest.mark.parametrize("pixels", ["fine", "coarse", "masked"])
@pytest.mark.parametrize("index", ["CaT", "CaT_star", "CaT_AZ", OVERLAPPING, CLASSICAL], ids=str)
def test_error_matches_monte_carlo(index, pixels):
    terms, index = (
        (slow.INDICES[index], index) if isinstance(index, str) else (index, definition(index))
    )
    wave = np.arange(8440, 8820, 9.0 if pixels == "coarse" else 1.5)
    flux, sigma = star_flux(wave), star_error(wave)
    mask = (np.arange(len(wave)) % 13 < 2) & (pixels == "masked")
    error = sc.line_index(
        spectrum(flux, sigma, wave, mask=mask), index, max_masked_fraction=0.4
    ).uncertainty
    assert error.value == pytest.approx(slow.scatter(terms, wave, flux, sigma, mask), rel=0.02)


def test_cat_star_error_follows_from_the_covariance():
    matrix = sc.index_covariance(spectrum(), ["CaT", "PaT"])
    weights = np.array([1, -0.93])
    assert u.isclose(
        np.sqrt(weights @ matrix @ weights), sc.cat_star(spectrum()).uncertainty, 1e-12
    )


def test_covariance_matches_monte_carlo():
    noisy = np.random.default_rng(0).normal(FLUX, ERROR, (20_000, 790))
    names, good = ["CaT", "PaT", "CaT_AZ"], np.ones(790, bool)
    expected = np.cov([slow.values(slow.INDICES[name], WAVE, noisy, ERROR, good) for name in names])
    assert_allclose(
        sc.index_covariance(spectrum(), names).value, expected, atol=0.02 * expected.max()
    )


def test_classical_error_is_the_closed_form_of_appendix_a1():
    wave = np.arange(5100.05, 5300, 0.1)
    index = sc.ClassicalIndex("c", [5160, 5190] * u.AA, [[5140, 5160], [5200, 5210]] * u.AA)
    c2 = np.sqrt(1 / 30 + (30 / 55) ** 2 / 20 + (25 / 55) ** 2 / 10)
    star = spectrum(np.ones(2000), 1 / 50 / np.sqrt(0.1), wave)
    assert sc.line_index(star, index).uncertainty.value == pytest.approx(30 * c2 / 50)
    assert sc.error_coefficients(index) == pytest.approx((30 * c2, c2), rel=1e-3)


def test_correlated_pixels():
    kernel = np.array([1, 2, 1]) / np.sqrt(6)
    noise = convolve1d(np.random.default_rng(0).normal(size=(20_000, 790)), kernel)
    values = slow.values(slow.INDICES["CaT_star"], WAVE, FLUX + ERROR * noise, ERROR, WAVE > 0)
    lags = [4 / 6, 1 / 6]
    error = sc.cat_star(spectrum(), correlation=lags).uncertainty
    simulated = sc.monte_carlo_error(spectrum(), "CaT_star", correlation=lags)
    assert error.value == pytest.approx(values.std(), rel=0.02)
    assert simulated.value == pytest.approx(values.std(), rel=0.03)
    assert error > 1.5 * sc.cat_star(spectrum()).uncertainty


def test_public_monte_carlo_is_seeded_and_follows_masks_and_redshifts():
    mask = np.broadcast_to(np.arange(790) % 17 == 0, (2, 790))
    stars = spectrum(np.array([FLUX, FLUX]), [ERROR, 2 * ERROR], mask=mask)
    options = {"redshift": [0, 0.01], "unit": u.mag}
    errors = [sc.monte_carlo_error(stars, "CaT", seed=seed, **options) for seed in (1, 1, 2)]
    assert (errors[0] == errors[1]).all()
    assert (errors[0] != errors[2]).all()
    assert u.allclose(errors[0], sc.cat(stars, **options).uncertainty, rtol=0.03)
