"""One fit of stars and gas. The rates on real and mock galaxies are held in test_paper.py."""

import json
import warnings

import galaxy_trials as trials
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable
from numpy.testing import assert_allclose
from optical import OPTICAL, population, templates
from synthetic import WAVE, image, spectrum, table, write_fits

import specutils_cat as sc

KM_S = u.km / u.s
NEBULA = {4861.3: 2, 5006.8: 1.5, 4958.9: 0.5, 6562.8: 6, 6583.5: 2, 6548.1: 0.67}


@pytest.fixture(scope="module")
def models(data):
    return trials.read_models(data)


@pytest.fixture(scope="module")
def old_stars(models):
    return trials.starlight(models[71], 200)


def test_the_stars_and_the_gas_are_told_apart():
    stars, whole = population(), population(emission=NEBULA)
    fit = sc.fit_model(population(emission=NEBULA, seed=1), template=templates())
    inside = ~fit.model.mask
    assert_allclose(fit.model.data[inside], stars.data[inside], atol=0.015)
    assert_allclose(fit.gas.data[inside], (whole.data - stars.data)[inside], atol=0.03)


def test_a_value_does_not_depend_on_the_other_indices():
    galaxy = population(emission=NEBULA, seed=1)
    options = {"template": templates(), "mask_emission": True, "target_fwhm": "Lick"}
    alone = sc.measure_indices(galaxy, "Hbeta", **options)
    among = sc.measure_indices(galaxy, ["NaD", "Hbeta", "Mgb"], **options)
    for name in ("sigma", "Hbeta", "Hbeta_err", "Hbeta_corr", "Hbeta_corr_err"):
        assert u.allclose(alone[name], among[name], 1e-6)


def test_the_error_of_removed_gas_matches_monte_carlo():
    clean = population(emission={4861.3: 3}, snr=30).data[:700]
    noisy = np.random.default_rng(0).normal(clean, 1 / 30, (150, 700))
    stack = spectrum(noisy, 1 / 30, OPTICAL[:700])
    found = sc.line_index(stack, "Hbeta", template=templates(), mask_emission=True, checks=False)
    assert np.median(found.uncertainty.value) == pytest.approx(found.value.std(), rel=0.15)
    assert (
        np.median(found.uncertainty)
        > 1.05 * sc.line_index(stack[0], "Hbeta", checks=False).uncertainty
    )


@pytest.mark.parametrize("scale", [1e-30, 1e40])
def test_the_unit_of_the_flux_does_not_matter(scale):
    galaxy = population(emission=NEBULA, seed=1)
    options = {"template": templates(), "mask_emission": True}
    scaled = spectrum(scale * galaxy.data, scale / 100, OPTICAL)
    found, expected = (sc.line_index(each, "Hbeta", **options) for each in (scaled, galaxy))
    assert u.allclose([found, found.uncertainty], [expected, expected.uncertainty], 1e-4)


@pytest.mark.parametrize("target", [{"target_sigma": 80}, {"target_fwhm": 22}])
@pytest.mark.parametrize("sigma", ["fit", 450])
def test_its_own_fit_corrects_any_index_at_any_sigma(sigma, target):
    found = sc.measure_indices(
        population(sigma=450, seed=1, snr=2000),
        "Hbeta",
        sigma=sigma,
        template=templates(),
        **target,
    )
    wanted = target.get("target_sigma", 22 / 2.3548 / 4862 * 299792.458)
    expected = sc.line_index(population(sigma=wanted), "Hbeta", checks=False)
    assert u.isclose(found["Hbeta_corr"][0], expected, atol=0.02 * u.AA)
    assert abs(found["Hbeta"][0] - expected) > 0.1 * u.AA


def test_an_index_that_cannot_be_corrected_does_not_stop_the_others():
    wave = np.arange(5000, 9000, 0.85)
    flux = np.interp(wave, WAVE, sc.synthetic_star(sigma=200).data)
    galaxy = spectrum(np.random.default_rng(0).normal(flux, 0.005), 0.005, wave)
    with pytest.warns(sc.CalibrationWarning, match="corrected columns of Mgb are NaN"):
        (row,) = sc.measure_indices(galaxy, ["Mgb", "CaT"], sigma="fit")
    assert np.isfinite(row["Mgb"]) and row["Mgb_flags"] == sc.Flag.UNCORRECTED
    assert abs(row["CaT_corr"] - sc.cat(sc.synthetic_star())) < 2 * row["CaT_corr_err"]


def test_a_correction_too_large_to_trust():
    with pytest.warns(sc.QualityWarning, match="more than a factor of 2"):
        found = sc.correct_broadening(0.1, "MgI", [100, 284], spectral_type="old")
    assert found.index_flags.tolist() == [0, sc.Flag.LARGE_CORRECTION]
    with pytest.warns(sc.QualityWarning, match="LARGE_CORRECTION"):
        sc.measure_indices(sc.synthetic_star(sigma=284), "MgI", sigma=284, spectral_type="old")


def test_a_wrong_redshift_is_named():
    galaxy = sc.synthetic_star(sigma=150, seed=1)
    with pytest.warns(sc.QualityWarning, match="fit_redshift=True"):
        found = sc.measure_indices(galaxy, "CaT", redshift=200 / 299792, sigma="fit")
    assert found["CaT_flags"] == sc.Flag.WRONG_REDSHIFT
    cured = sc.measure_indices(galaxy, "CaT", redshift=200 / 299792, sigma="fit", fit_redshift=True)
    assert cured["CaT_flags"] == 0
    assert abs(cured["redshift"][0]) < 3 * cured["redshift_err"][0]


@pytest.mark.parametrize("fault", ["half the depth", "twice the width"])
def test_a_given_model_that_misses_is_doubted(fault):
    star = sc.synthetic_star(sigma=120, snr=50, seed=1)
    star.mask = abs(WAVE - 8542) < 7
    flux = (sc.synthetic_star(sigma=120).data + 8600 / WAVE) / 2
    if fault == "twice the width":
        flux = sc.synthetic_star(sigma=280).data
    with pytest.warns(sc.QualityWarning, match="POOR_MODEL"):
        found = sc.cat(star, model=spectrum(flux, None))
    assert abs(found - sc.cat(sc.synthetic_star(sigma=120))) < 2 * found.uncertainty


def test_each_arm_has_its_own_sigma(tmp_path):
    arms = [
        table(
            name,
            wave=OPTICAL[part] * u.AA,
            flux=population(sigma=sigma, seed=1).data[part],
            error=np.full(1100, 0.01),
        )
        for name, sigma, part in [("BLUE", 200, slice(1100)), ("RED", 150, slice(1100, None))]
    ]
    options = {"redshift": 0, "medium": "air", "sigma": "fit", "target_sigma": 100}
    path = write_fits(tmp_path / "arms.fits", *arms)
    (row,) = sc.measure_files(path, ["Hbeta", "TiO1"], template=templates(), **options)
    assert u.allclose([row["Hbeta_sigma"], row["TiO1_sigma"]], [200, 150] * KM_S, 0.06)


def test_a_model_of_the_miles_family_is_known_by_its_name(tmp_path):
    model = sc.read_spectrum(
        write_fits(tmp_path / "Mbi1.30Zm0.40T03.5000.fits", image(np.ones(790)))
    )
    assert (model.meta["medium"], model.meta["resolution"]) == ("air", 2.51 * u.AA)
    assert model.meta["population"] == {
        "age": 3.5,
        "metallicity": -0.4,
        "alpha": 0,
        "imf_slope": 1.3,
    }
    wide = sc.read_spectrum(
        write_fits(tmp_path / "Eun1.30Zp0.22T10.0000.fits", image(np.ones(790)))
    )
    assert_allclose(wide.meta["resolution"][[0, -1]].value, [38.27, 60], 1e-3)


def test_a_warning_names_the_template_and_its_own_option(here, run):
    star = sc.synthetic_star(seed=1)
    np.savetxt("star.dat", np.c_[WAVE, star.data, star.uncertainty.array])
    np.savetxt("giant.dat", np.c_[WAVE, sc.synthetic_star().data])
    printed = run(
        "measure star.dat --medium air --fit-redshift --template giant.dat --template-resolution "
        "22km/s"
    )
    assert "giant.dat: Assumed air wavelengths for the template" in printed.err
    assert "--template-medium" in printed.err and "--medium" not in printed.err


@pytest.mark.parametrize(
    "gas",
    [
        (0.5, 150, 0),
        (5, 100, 300),
        (10, 1000, 0),
        (5, 100, 300, {4861.3: 1}),
        (10, 1000, 0, {4861.3: 1}),
    ],
    ids=["weak", "offset", "broad", "offset alone", "broad alone"],
)
def test_gas_is_flagged_without_templates_and_removed_with_them(gas, models, old_stars):
    galaxies = trials.observed(np.tile(old_stars + trials.gas(old_stars, *gas), (8, 1)), 60, 1)
    with pytest.warns(sc.QualityWarning, match="EMISSION"):
        assert (sc.line_index(galaxies, "Hbeta").index_flags == sc.Flag.EMISSION).all()
    found = sc.line_index(galaxies, "Hbeta", template=models[::4], mask_emission=True)
    truth = sc.line_index(spectrum(old_stars, None, trials.WAVE), "Hbeta", checks=False)
    assert np.mean(((found - truth) / found.uncertainty) ** 2) < 2
    assert found.uncertainty.max() < 0.2 * u.AA


@pytest.mark.parametrize(("width", "sigma"), [(1, 1000), (3, 1500), (6, 2500)])
def test_weak_broad_lines_under_narrow_ones_are_removed(width, sigma, models, old_stars):
    balmer = {
        wave: trials.NEBULA[wave] for wave in (3889.1, 3970.1, 4101.7, 4340.5, 4861.3, 6562.8)
    }
    gas = trials.gas(old_stars, 1, 120) + trials.gas(old_stars, width, sigma, lines=balmer)
    galaxies = trials.observed(np.tile(old_stars + gas, (8, 1)), 50, 1)
    found = sc.line_index(galaxies, "Hbeta", template=models[::4], mask_emission=True)
    truth = sc.line_index(spectrum(old_stars, None, trials.WAVE), "Hbeta", checks=False)
    assert abs(found.mean() - truth) < 0.2 * u.AA


def test_a_line_on_bad_pixels_is_not_made_up_from_its_wings():
    for seed in range(6):
        galaxy = population(emission=NEBULA, seed=seed)
        galaxy.mask = abs(OPTICAL - 6716) < 8
        gas = sc.fit_model(galaxy, template=templates()).gas
        assert gas.data[galaxy.mask].max() < 0.1


def test_the_fit_leaves_out_the_lines_of_the_air(data, models):
    galaxy = sc.read_spectrum(data / "observed/NGC3379_VIS_dopcor.fits", redshift=0, medium="air")
    raw = sc.cat(galaxy, checks=False)
    found = sc.cat(galaxy, template=models[::2], mask_emission=True, noise="fit")
    assert not found.index_flags & sc.Flag.POOR_MODEL
    assert abs(found - raw) < 0.15 * u.AA  # it has hardly any gas


def test_weak_gas_does_not_take_up_what_templates_miss_at_h_gamma(data, models):
    galaxy = sc.read_spectrum(data / "others/MaNGA_test_spectra.fits.gz")
    with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
        raw, clean = (
            sc.measure_indices(galaxy, ["HgF", "Hbeta"], **options)[1]
            for options in ({}, {"template": models[::2], "mask_emission": True})
        )
    # Case B gives H gamma under half of the flux, over a continuum of two thirds.
    assert 0 < clean["HgF"] - raw["HgF"] < 0.9 * (clean["Hbeta"] - raw["Hbeta"])


def test_weak_lines_follow_from_strong_ones_without_templates(data):
    with pytest.warns(sc.CaTWarning, match="ZWARNING"):
        starburst = sc.read_spectrum(data / "galaxies/spec-1678-53433-0425.fits")
    with pytest.warns(sc.QualityWarning, match="EMISSION"):
        (row,) = sc.measure_indices(starburst, ["Fe4383", "Ca4455"])
    assert row["Fe4383_flags"] & row["Ca4455_flags"] & sc.Flag.EMISSION


def test_a_width_that_changes_with_wavelength(models):
    sigma = np.interp(trials.WAVE, [3800, 7000], [210, 140])
    galaxy = trials.observed(trials.starlight(models[71], sigma), 100)
    (row,) = sc.measure_indices(
        galaxy, ["G4300", "NaD"], template=models[::4], sigma="fit", target_fwhm=5
    )
    assert u.allclose([row["G4300_sigma"], row["NaD_sigma"]], [199, 164] * KM_S, 0.04)


def test_gas_does_not_leave_sigma_too_low(models):
    stars = (trials.starlight(models[71], 280) + trials.starlight(models[61], 280)) / 2
    galaxies = trials.observed(np.tile(stars + trials.gas(stars, 5, 170), (12, 1)), 40)
    found = sc.measure_indices(
        galaxies, "Mgb", template=models[::4], sigma="fit", target_fwhm=5, checks=False
    )
    assert abs(np.mean((found["sigma"] - 280 * KM_S) / found["sigma_err"])) < 0.8


def test_a_real_galaxy_in_one_command(data, here, run):
    galaxy = data / "galaxies/spec-2618-54506-0310.fits"
    run(
        f"measure {galaxy} -i Lick --template {data}/models --sigma fit --mask-emission "
        "--target-fwhm Lick -o out.fits"
    )
    found = QTable.read("out.fits")
    assert json.loads(found.meta["OPTIONS"])["target_fwhm"] == "Lick"
    assert abs(found["Hbeta"][0].value - 3.56) < found["Hbeta_err"][0].value  # from pPXF
