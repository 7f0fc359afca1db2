"""CaT from a fit of the lines. The rates on the library's giants are held in test_paper.py."""

import numpy as np
import pytest
from astropy import units as u
from astropy.table import Table
from synthetic import WAVE, spectrum

import specutils_cat as sc

FITTED = sc.Flag.LINES_FITTED
GIANT = sc.synthetic_star(snr=8, seed=1)


def test_the_fit_scatters_less_and_its_error_says_so():
    clean = sc.synthetic_star(snr=6)
    error = clean.uncertainty.array
    stars = spectrum(np.random.default_rng(0).normal(clean.data, error, (150, 790)), error)
    fitted, index = sc.cat(stars, fit_lines=True, checks=False), sc.cat(stars, checks=False)
    assert fitted.std() < index.std() / 2
    assert np.median(fitted.uncertainty.value) == pytest.approx(fitted.value.std(), rel=0.2)
    assert abs(np.median(fitted) - sc.cat(clean, checks=False)) < 0.5 * u.AA
    assert (fitted.index_flags == FITTED).all()


def test_sky_residuals_and_a_lost_band_do_not_matter():
    flux = GIANT.data.copy()
    flux[[200, 330, 420]] += [3, -2, 4]
    found = sc.cat(spectrum(flux, GIANT.uncertainty.array)[: 8700 * u.AA], fit_lines=True)
    assert abs(found - sc.cat(GIANT, fit_lines=True)) < found.uncertainty / 2
    assert found.index_flags == FITTED


def test_a_hot_star_is_doubted():
    with pytest.warns(sc.QualityWarning, match="POOR_MODEL"):
        sc.cat(sc.synthetic_star("hot", snr=20, seed=1), fit_lines=True)


def test_other_indices_stay_those_of_the_bands_and_a_star_needs_no_correction():
    star = sc.synthetic_star(snr=30, sigma=60, seed=1)
    with pytest.warns(sc.CalibrationWarning, match="PaT"):
        (row,) = sc.measure_indices(star, ["CaT", "PaT"], fit_lines=True, resolving_power=2100)
    assert row["PaT"] == sc.pat(star)
    assert (row["CaT_corr"], row["CaT_flags"]) == (row["CaT"], FITTED)


def test_a_resolving_power_alone_means_a_star():
    star = sc.synthetic_star(sigma=127.3, seed=1)
    (row,) = sc.measure_indices(star, "CaT", resolving_power=1000)
    assert row["sigma"].value == pytest.approx(127.3, abs=0.1)
    assert abs(row["CaT_corr"] - sc.cat(sc.synthetic_star(seed=1))) < 0.05 * u.AA


def test_it_feeds_the_metallicity_and_gives_a_velocity(here):
    star = sc.synthetic_star(snr=15, seed=1, redshift=120 * u.km / u.s)
    np.savetxt("giant.dat", np.c_[star.spectral_axis.value, star.data, star.uncertainty.array])
    listing = Table({"file": ["giant.dat"], "M_V": [-1.0], "fitted_velocity": [7.0]})
    with pytest.warns(sc.CaTWarning, match="fitted_velocity"):
        (row,) = sc.measure_files(listing, "CaT", medium="air", fit_lines=True, fit_redshift=True)
    assert row["fitted_velocity"] == 7
    (row,) = sc.measure_files(
        listing["file", "M_V"], "CaT", medium="air", fit_lines=True, fit_redshift=True
    )
    assert abs(row["fitted_velocity"].value - 120) < 3 * row["fitted_velocity_err"].value < 20
    assert row["feh"] == pytest.approx(sc.giant_metallicity(row["CaT"], -1, uncertainty=0).value)
    assert row["feh_err"] ** 2 - row["feh_err_random"] ** 2 == pytest.approx(0.25**2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.pat(GIANT, fit_lines=True), "not among the indices"),
        (lambda: sc.cat(GIANT, fit_lines=True, model="fit"), "its own model"),
        (lambda: sc.cat(GIANT, fit_lines=True, unit="mag"), "in Angstrom"),
        (lambda: sc.index_covariance(GIANT, fit_lines=True), "is of the bands"),
        (lambda: sc.measure_indices(GIANT, fit_lines=True, sigma="fit"), "fits the width"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_picture_shows_the_fit():
    lines = {line.get_label(): line for line in sc.plot_index(GIANT, "CaT", fit_lines=True).lines}
    wave, flux = lines["model"].get_data()
    assert np.nanmax(abs(flux - np.interp(wave, WAVE, sc.synthetic_star().data))) < 0.15


def test_a_stated_width_that_the_lines_contradict_is_set_aside():
    stars = [sc.synthetic_star(sigma=90, snr=12, seed=seed) for seed in range(20)]
    right, wrong = (
        sc.measure_indices(stars, "CaT", fit_lines=True, sigma=sigma)["CaT"] for sigma in (90, 22)
    )
    assert abs(np.median(wrong - right).value) < 0.3
