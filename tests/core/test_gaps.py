"""Gaps and coarse pixels are doubted where they move the value, whatever band they lie in."""

import warnings

import astropy.units as u
import galaxy_trials as trials
import numpy as np
import pytest
from optical import OPTICAL, population
from synthetic import spectrum

import specutils_cat as sc

FINE = np.arange(3700, 5600, 0.5)


@pytest.fixture(scope="module")
def galaxies(data):
    """A young and an old model."""
    models = trials.read_models(data)
    return [trials.starlight(models[number], 110, FINE) for number in (60, 73)]


def measured(galaxy, name):
    with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
        return sc.line_index(galaxy, name)


def test_a_line_lost_from_a_continuum_band_is_doubted():
    # H beta lies in the blue band of this one.
    index = sc.ClassicalIndex("own", (4890, 4930) * u.AA, [(4840, 4880), (4940, 4980)] * u.AA)
    galaxy = population(young=1, seed=1)
    whole = sc.line_index(galaxy, index)
    galaxy.mask = abs(OPTICAL - 4861) < 6
    with pytest.warns(sc.QualityWarning, match="CONTINUUM_BAND_LOST"):
        found = sc.line_index(galaxy, index)
    assert found - whole > 5 * found.uncertainty
    galaxy.mask = abs(OPTICAL - 4960) < 6
    assert abs(sc.line_index(galaxy, index) - whole) < found.uncertainty


@pytest.mark.parametrize("name", ["Dn4000", "HdA", "CN1", "HgA", "Fe4383", "Hbeta", "Mgb"])
def test_few_gaps_are_clean_and_wrong(galaxies, name):
    random = np.random.default_rng(0)
    for light in galaxies:
        galaxy = trials.observed(np.tile(light, (150, 1)), 60, wave=FINE)
        whole = measured(galaxy, name)
        centres = random.uniform(*sc.get_index(name)._span, (150, 1))
        galaxy.mask = abs(FINE - centres) < random.uniform(1, 12, (150, 1))
        found = measured(galaxy, name)
        is_clean = found.index_flags & ~sc.Flag.INTERPOLATED == 0
        assert np.mean(is_clean & (abs(found - whole) > 3 * found.uncertainty)) <= 0.02
        galaxy.mask = abs(FINE - centres) < 0.75
        assert np.mean(measured(galaxy, name).index_flags & ~sc.Flag.INTERPOLATED == 0) > 0.9


@pytest.mark.parametrize("name", ["Dn4000", "CN1", "HgA"])
def test_pixels_that_split_strong_lines_are_coarse(galaxies, name):
    truth = measured(spectrum(galaxies[1], None, FINE), name)
    misses = []
    for phase in range(0, 40, 10):
        wave, flux = (x[phase:][:3600].reshape(-1, 40).mean(axis=1) for x in (FINE, galaxies[1]))
        found = measured(trials.observed(flux, 100, wave=wave), name)
        misses.append(abs(found - truth) / found.uncertainty)
        assert found.index_flags & sc.Flag.COARSE_PIXELS
    assert max(misses) > 3


def test_a_gap_is_judged_alike_whatever_else_is_measured(galaxies):
    galaxy = trials.observed(np.tile(galaxies[1], (300, 1)), 40, wave=FINE)
    galaxy.mask = abs(FINE - np.linspace(4000, 5450, 300)[:, None]) < 9
    with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
        among = sc.measure_indices(galaxy, "Lick")
        for name in ("CN1", "G4300", "Fe4383", "Mgb", "Fe5270"):
            alone = sc.measure_indices(galaxy, name)
            assert alone[f"{name}_flags"].tolist() == among[f"{name}_flags"].tolist()
