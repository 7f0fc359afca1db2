"""Slopes and breaks, against closed forms, the slow implementation and Monte Carlo."""

import astropy.units as u
import numpy as np
import pytest
import slow
from numpy.testing import assert_allclose
from specutils.utils.wcs_utils import air_to_vac
from synthetic import ERROR, FLUX, WAVE, pair, spectrum, write_cube

import specutils_cat as sc

ABOVE, BELOW = [(8600.3, 8640), (8700, 8790.2)], [(8480, 8560.1)]
BREAK = sc.BreakIndex("step", ABOVE * u.AA, BELOW * u.AA)
BREAK_NU = sc.BreakIndex("step_nu", ABOVE * u.AA, BELOW * u.AA, per_frequency=True, average=False)
INDICES = {"sTiO": sc.get_index("sTiO"), "step": BREAK, "step_nu": BREAK_NU}


def plainly(name, flux, good):
    if name == "sTiO":
        level = slow.continuum(WAVE, flux, ERROR, good, slow.SIDES)
        blue, red = (np.array([np.interp(at, WAVE, row) for row in level]) for at in (8479, 8784))
        return red / blue
    flux = np.array([np.interp(WAVE, WAVE[good], row[good]) for row in flux])
    above, below = (sum(slow.overlap(WAVE, band)[0] for band in side) for side in (ABOVE, BELOW))
    if name == "step":
        return (flux @ above / above.sum()) / (flux @ below / below.sum())
    return (flux * WAVE**2) @ above / ((flux * WAVE**2) @ below)


@pytest.mark.parametrize("masked", [False, True])
@pytest.mark.parametrize("name", INDICES)
def test_value_and_error(name, masked):
    mask = (np.arange(790) % 9 == 0) & masked
    noisy = np.random.default_rng(0).normal(FLUX, ERROR, (12_000, 790))
    found = sc.line_index(spectrum(mask=mask), INDICES[name])
    assert found.unit == u.one
    assert found.value == pytest.approx(plainly(name, FLUX[None], ~mask)[0], rel=1e-10)
    assert found.uncertainty.value == pytest.approx(plainly(name, noisy, ~mask).std(), rel=0.02)
    assert found.index_flags == (masked and name != "sTiO")


def test_closed_forms():
    wave = np.arange(3700.25, 9000, 0.5)
    flat_in_frequency = spectrum(np.ones(len(wave)), None, wave, u.Jy)
    table = sc.measure_indices(flat_in_frequency, ["D4000", "Dn4000", "B4000"])
    expected = (1 / 4050 - 1 / 4250) / (1 / 3750 - 1 / 3950)
    assert_allclose([table[name][0] for name in ("D4000", "Dn4000", "B4000")], [1, 1, expected])
    assert sc.line_index(spectrum(wave, None, wave), "sTiO").value == pytest.approx(8784 / 8479)


@pytest.mark.parametrize("index", INDICES.values(), ids=INDICES)
def test_no_dependence_on_redshift_flux_unit_or_medium(index):
    expected, jansky = pair(sc.line_index(spectrum(), index)), 1e-9 * WAVE**2
    moved = spectrum(FLUX * jansky, ERROR * jansky, WAVE * 1.7, u.Jy, redshift=0.7)
    assert_allclose(pair(sc.line_index(moved, index)), expected, 1e-9)
    vacuum = spectrum(wave=air_to_vac(WAVE * u.AA).value)
    assert_allclose(pair(sc.line_index(vacuum, index, medium="vacuum")), expected, 1e-5)
    stack = spectrum(np.array([FLUX, FLUX]))
    each = sc.line_index(stack, index, redshift=[0, 0.003])
    assert_allclose(
        pair(each).T, [expected, pair(sc.line_index(spectrum(), index, redshift=0.003))]
    )


@pytest.mark.parametrize(
    ("star", "index", "message"),
    [
        (spectrum(-FLUX), "sTiO", "continuum is not positive"),
        (spectrum(-FLUX), BREAK, "continuum is not positive"),
        (spectrum(mask=WAVE > 8500), "sTiO", "fewer than two continuum bands"),
        (spectrum(mask=abs(WAVE - 8520) < 20), BREAK, "pixels in the band 8480-8560.1"),
        (spectrum(), "D4000", "misses the bands"),
    ],
)
def test_without_a_value(star, index, message):
    with pytest.raises(sc.MeasurementError, match=message):
        sc.line_index(star, index)


def test_a_ratio_has_no_unit():
    table = sc.measure_indices(spectrum(), ["CaT", "sTiO"], unit="mag")
    assert (table["CaT"].unit, table["sTiO"].unit) == (u.mag, u.one)
    with pytest.raises(ValueError, match="sTiO is a ratio of fluxes"):
        sc.line_index(spectrum(), "sTiO", unit="mag")


@pytest.mark.parametrize("index", INDICES.values(), ids=INDICES)
def test_planning(index):
    (row,) = sc.measure_indices(sc.synthetic_star(snr=30), index)
    estimate = sc.estimate_error(index, row[index.name], row[f"{index.name}_snr"])
    assert u.isclose(estimate, row[f"{index.name}_err"], rtol=0.1)


def test_saved_definitions_in_tables_maps_and_plots(here, run):
    sc.save_indices(INDICES.values(), "own.ecsv")
    assert sc.load_indices("own.ecsv") == list(INDICES.values())
    write_cube("cube.fits")
    run("maps cube.fits -z 0 --definitions own.ecsv -o maps.fits")
    run("plot maps.fits -i sTiO -o map.png")
    np.savetxt("star.dat", np.c_[WAVE, FLUX, ERROR])
    options = "star.dat -z 0 --medium air --definitions own.ecsv"
    run(f"plot {options} -o star.png")
    run(f"measure {options} -o table.fits")
    assert f"{plainly('step', FLUX[None], WAVE > 0)[0]:.4f}" in run(f"measure {options}").out
    assert "numerator" in run("list step --definitions own.ecsv").out
