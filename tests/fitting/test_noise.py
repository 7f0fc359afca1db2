"""Errors from the residuals of a model."""

import warnings

import numpy as np
import pytest
from astropy import units as u
from scipy.ndimage import gaussian_filter1d
from synthetic import WAVE, spectrum

import specutils_cat as sc

TRUTH = sc.synthetic_star(sigma=150).data
SHAPE = 0.02 * (1.5 + np.sin(WAVE / 60))


def draws(count, smoothing=0):
    noise = np.random.default_rng(1).normal(size=(count, 790))
    return TRUTH + SHAPE * (gaussian_filter1d(noise, smoothing) if smoothing else noise)


@pytest.mark.parametrize(
    ("smoothing", "error"), [(0, SHAPE / 3), (0, None), (1.2, SHAPE), (1.2, None)]
)
def test_the_errors_cover_the_misses(smoothing, error):
    found = sc.cat(spectrum(draws(120, smoothing), error), noise="fit", checks=False)
    misses = abs(found - sc.cat(spectrum(TRUTH, SHAPE), checks=False))
    assert 0.6 <= np.mean(misses < found.uncertainty) <= 0.8


def test_it_cures_the_flag_and_records_what_it_found():
    stars = spectrum(draws(8, 1.2), SHAPE / 2)
    with pytest.warns(sc.QualityWarning, match="noise='fit'"):
        sc.cat(stars)
    table = sc.measure_indices(stars, "CaT", noise="fit")
    assert not table["CaT_flags"].any()
    # Those of white noise that a Gaussian of this sigma has smoothed.
    assert np.mean(table["noise_scale"]) == pytest.approx(
        2 / np.sqrt(2 * np.sqrt(np.pi) * 1.2), rel=0.1
    )
    assert np.mean(table["noise_correlation"]) == pytest.approx(np.exp(-1 / (4 * 1.2**2)), abs=0.04)


def test_a_poor_model_does_not_shrink_the_errors():
    stars = spectrum(draws(10) * (1 + 0.03 * np.sin(WAVE / 4)), SHAPE)
    fitted, true = (
        sc.cat(stars, checks=False, **more).uncertainty for more in ({"noise": "fit"}, {})
    )
    assert (fitted > true).all()


def test_a_real_galaxy_without_errors(data):
    galaxy = sc.read_spectrum(data / "observed/NGC3379_VIS_dopcor.fits", redshift=0, medium="air")
    assert sc.cat(galaxy, checks=False).uncertainty is None
    found = sc.cat(galaxy, noise="fit", checks=False)
    assert 0.02 * u.AA < found.uncertainty < 0.5 * u.AA


@pytest.mark.parametrize("options", [{}, {"fit_lines": True}])
def test_strong_smoothed_noise_is_not_taken_for_a_poor_model(options):
    noise = gaussian_filter1d(np.random.default_rng(1).normal(size=(20, 790)), 1.2)
    stars = spectrum(sc.synthetic_star().data + 0.15 * noise, None)
    with warnings.catch_warnings(action="ignore", category=sc.QualityWarning):
        found = sc.cat(stars, noise="fit", **options)
    assert np.count_nonzero(found.index_flags & sc.Flag.POOR_MODEL) <= 2


def test_a_poor_model_is_still_doubted():
    with pytest.warns(sc.QualityWarning, match="POOR_MODEL"):
        sc.cat(sc.synthetic_star("hot", snr=40, seed=1), fit_lines=True, noise="fit")
