"""Ages and metallicities. The rates on mock galaxies are held in test_paper.py."""

import galaxy_trials as trials
import numpy as np
import pytest
from astropy import units as u
from astropy.table import QTable, Table
from numpy.testing import assert_allclose
from synthetic import WAVE, spectrum, write_cube

import specutils_cat as sc

LICK = {"resolution": "Lick"}
PAIR = ["Hbeta", "Mgb"]


def linear(age, metallicity):
    """Synthetic predictions that are linear in the parameters, so that a fit has a closed form."""
    x = np.log10(age)
    iron = 2 + 0.8 * x + metallicity
    return {
        "Hbeta": 3 - 1.4 * x - 0.3 * metallicity,
        "Mgb": 2 + 1.5 * x + 2 * metallicity,
        "Fe5270": iron,
        "Fe5335": iron - 0.4,
    }


AGES, METALLICITIES = (x.ravel() for x in np.meshgrid([1, 2, 5, 9, 15], [-0.7, -0.3, 0, 0.4]))
GRID = Table({"age": AGES, "metallicity": METALLICITIES, **linear(AGES, METALLICITIES)})


def objects(age, metallicity, error=0.05):
    values = linear(*np.atleast_1d(age, metallicity))
    return Table(values | {f"{name}_err": error + 0 * value for name, value in values.items()})


@pytest.mark.parametrize("error", [0.001, 0.08])
def test_the_interval_is_that_of_linear_least_squares(error):
    (row,) = sc.fit_population(objects(4.0, -0.1, error), GRID, PAIR, **LICK)
    sigmas = error * np.linalg.norm(np.linalg.inv([[-1.4, -0.3], [1.5, 2]]), axis=1)
    for name, truth, sigma in zip(("age", "metallicity"), (np.log10(4), -0.1), sigmas, strict=True):
        found = np.array([u.Quantity(row[name + end]).value for end in ("_low", "", "_high")])
        found = np.log10(found) if name == "age" else found
        assert_allclose(found, truth + sigma * np.array([-1, 0, 1]), atol=0.12 * sigma)
    assert row["flags"] == 0 and row["chi2"] < 0.05


@pytest.mark.filterwarnings("ignore:.*for 1 of the 400")  # one in a thousand is a false alarm
def test_formed_indices_have_their_errors():
    draws = objects(np.full(400, 4.0), np.full(400, -0.1))
    for name in ("Hbeta", "Mgb", "Fe5270", "Fe5335"):
        draws[name] += np.random.default_rng(ord(name[-1])).normal(0, 0.05, 400)
    grid = Table({"age": [1, 2, 4, 8, 15] * 4, "metallicity": np.repeat([-0.5, -0.1, 0.2, 0.4], 5)})
    grid.update(linear(grid["age"], grid["metallicity"]))
    found = sc.fit_population(draws, grid, ["Hbeta", "MgFe_prime", "Fe_mean"], **LICK)
    half_width = np.median(found["metallicity_high"] - found["metallicity_low"]) / 2
    assert half_width == pytest.approx(found["metallicity"].std(), rel=0.15)
    assert np.mean(found["chi2"]) == pytest.approx(1, abs=0.25)


def test_each_row_has_its_own_flags():
    table = objects([4, 30, 4, 4, 4], [0] * 5)
    table["Hbeta"][2], table["Mgb_flags"] = np.nan, [0, 0, 0, sc.Flag.SPIKE, 0]
    table["Fe5270"][4] += 0.4
    with pytest.warns(sc.CaTWarning) as caught:
        found = sc.fit_population(table, GRID, [*PAIR, "Fe5270"], **LICK)
    assert found["flags"].tolist() == [
        0,
        sc.Flag.OUTSIDE_GRID,
        sc.Flag.UNCORRECTED,
        sc.Flag.SPIKE,
        sc.Flag.POOR_MODEL,
    ]
    assert np.isnan(found["age"]).tolist() == [False, False, True, False, False]
    assert len(caught) == 4


@pytest.mark.parametrize(
    ("indices", "options", "message"),
    [
        (["Hbeta"], {}, "1 index cannot fix age and metallicity"),
        (["Hbeta", "NaD"], {}, "The grid has no NaD"),
        (["Hbeta", "Mg2"], {}, "needs the columns Mg2 and Mg2_err"),
        (["CaT", "PaT", "CaT*"], {}, "not independent"),
        (["Fe_mean", "Fe5270", "Fe5335"], {}, "not independent"),
        (PAIR, {"parameters": ["age"]}, "Fit it, or fix it"),
        (PAIR, {"parameters": ["alpha"]}, "varies in age and metallicity"),
    ],
)
def test_refusals(indices, options, message):
    table = objects(4, 0)
    table["NaD"], table["NaD_err"] = 3.0, 0.1
    with pytest.raises(ValueError, match=message):
        sc.fit_population(table, GRID, indices, **LICK, **options)


def test_two_resolutions_are_not_mixed():
    table = objects(4, 0)
    with pytest.warns(sc.AssumptionWarning, match="not known that the grid has the resolution"):
        sc.fit_population(table, GRID, PAIR)
    table.meta["resolution"] = 200 * u.km / u.s
    with pytest.raises(ValueError, match="that of the grid is Lick"):
        sc.fit_population(table, GRID, PAIR, **LICK)


def test_the_command_takes_the_bins_of_a_cube(here, run):
    write_cube("cube.fits")
    run("maps cube.fits -z 0 -i CaT --annuli 0,1,5 --sigma 100 --spectral-type K0 -o maps.fits")
    Table({"metallicity": [-1, 0, 1], "CaT": [0.0, 10, 20]}).write("grid.csv")
    run("populations maps.fits --grid grid.csv -i CaT --resolution 22.2km/s -o out.ecsv")
    found, bins = QTable.read("out.ecsv"), Table.read("maps.fits", "BINS")
    assert_allclose(found["metallicity"], bins["CaT_corr"].value / 10 - 1, atol=1e-3)
    assert found["bin"].tolist() == [0, 1]
    assert (
        "resolution of the table is 22.2"
        in run("populations maps.fits --grid grid.csv -i CaT --resolution Lick", 2).err
    )


def test_the_diagram():
    ax = sc.plot_grid(GRID, "MgFe_prime", "Hbeta", objects(1.5, 0), **LICK)
    texts = {text.get_text() for text in ax.texts}
    assert {"1 Gyr", "15 Gyr", "[M/H] = −0.70", "+0.40"} <= texts
    assert_allclose(ax.containers[0][0].get_ydata(), linear(1.5, 0)["Hbeta"])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("[MgFe]′ (Å)", "Hβ (Å)")


def test_a_model_of_the_grid_comes_back_at_any_resolution(data):
    model = trials.read_models(data)[69]
    galaxy = trials.observed(trials.starlight(model, 250), 3000)
    table = sc.measure_indices(
        galaxy, "Lick", sigma=250, template=model, target_fwhm=5, checks=False
    )
    (row,) = sc.fit_population(table, data / "models", ["Hbeta", "MgFe_prime"])
    assert (row["age"].value, row["metallicity"]) == pytest.approx(
        trials.parameters(model), rel=0.05, abs=0.015
    )


def test_a_stack_at_rest_has_the_errors_of_its_scatter():
    stars = [
        sc.synthetic_star(redshift=z, sigma=120, snr=snr)
        for z, snr in [(0, 30), (0.01003, 20), (0.0301, 40)]
    ]
    random, found = np.random.default_rng(0), []
    for _ in range(150):
        members = [
            spectrum(
                scale * random.normal(s.data, s.uncertainty.array),
                scale * s.uncertainty.array,
                s.spectral_axis.value,
                redshift=s.redshift,
            )
            for s, scale in zip(stars, (1, 50, 1e-3), strict=True)
        ]
        found.append(sc.cat(sc.combine_spectra(members, at_rest=True)))
    values = u.Quantity(found)
    assert u.isclose(found[0].uncertainty, values.std(), 0.15)
    assert u.isclose(
        found[0].uncertainty, sum(sc.cat(s).uncertainty ** -2 for s in stars) ** -0.5, 0.04
    )
    assert u.isclose(values.mean(), sc.cat(stars[0]), atol=0.08 * u.AA)


def test_a_ray_among_many_exposures_is_left_out():
    star = sc.synthetic_star(snr=30)
    flux = np.random.default_rng(0).normal(star.data, star.uncertainty.array, (40, len(WAVE)))
    flux[17, 300] += 5
    with pytest.warns(sc.CaTWarning, match="disagree in 1 pixel"):
        mean = sc.combine_spectra([spectrum(row, star.uncertainty.array) for row in flux])
    assert mean.data[300] == pytest.approx(np.delete(flux[:, 300], 17).mean())


def test_headings_may_be_in_capitals_and_are_left_so():
    table, grid = objects(4.0, -0.1), GRID.copy()
    for each in (table, grid):
        each.rename_columns(each.colnames, [name.upper() for name in each.colnames])
    (row,) = sc.fit_population(table, grid, PAIR, **LICK)
    assert row["age"].value == pytest.approx(4, abs=0.05) and "HBETA_ERR" in table.colnames


def test_a_word_or_an_empty_column_is_named():
    table, grid = objects([4.0, 5.0], [0.0, 0.0]), GRID.copy()
    grid["Mgb"] = np.nan
    with pytest.raises(ValueError, match="No model .* Hbeta and Mgb"):
        sc.fit_population(table, grid, PAIR, **LICK)
    table["Mgb"] = ["3.1", "about 3"]
    with pytest.raises(ValueError, match="Row 2 of the column Mgb is 'about 3'"):
        sc.fit_population(table, GRID, PAIR, **LICK)


def test_a_negative_error_is_missing():
    with pytest.warns(sc.NoValueWarning, match="missing"):
        assert np.isnan(sc.fit_population(objects(4, 0, -1), GRID, PAIR, **LICK)["age"])


def test_ages_in_years_are_refused():
    grid = GRID.copy()
    grid["age"] = 1e9 * AGES
    with pytest.raises(ValueError, match="Convert its column age to Gyr"):
        sc.fit_population(objects(4, 0), grid, PAIR, **LICK)
