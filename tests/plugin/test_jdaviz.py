import subprocess
import sys

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable
from specutils import SpectralRegion, Spectrum
from synthetic import ERROR, FLUX, WAVE, pair, spectrum, write_reduceme_fits

import specutils_cat as sc

# Jdaviz and its dependencies warn of much; ours stay errors.
pytestmark = pytest.mark.filterwarnings("ignore", "error::specutils_cat.CaTWarning")

NAMES = ["CaT", "PaT", "CaT_star"]
FLAM = u.Unit("erg / (s cm2 Angstrom)")


@pytest.fixture
def jd():
    jdaviz = pytest.importorskip("jdaviz", reason="needs the extra 'jdaviz'")
    import specutils_cat.jdaviz  # noqa: F401

    jdaviz.new_app()
    return jdaviz


def opened(jd, source, **options):
    jd.load(source, **options)
    plugin = jd.plugins["Line Indices"]
    plugin.keep_active = True
    return plugin


def marks(jd):
    figure = jd.viewers["1D Spectrum"]._obj.glue_viewer.figure
    return {mark.labels[0]: mark for mark in figure.marks if type(mark).__name__ == "IndexMark"}


def assert_measures(plugin, source, **options):
    plugin.clear_table()
    table = plugin.measure()
    rows = plugin.export_table()
    assert list(rows["index"]) == NAMES
    for name, row in zip(NAMES, rows, strict=True):
        expected = sc.line_index(source, name, **options)
        assert table[name][0].value == row["value"] == pytest.approx(expected.value, abs=1e-9)
        error = np.nan if expected.uncertainty is None else expected.uncertainty.value
        assert row["error"] == pytest.approx(error, abs=1e-9, nan_ok=True)
    return rows


def change_units(jd, spectral, flux):
    units = jd.plugins["Unit Conversion"]
    units.spectral_unit, units.flux_unit = spectral, flux


def test_a_library_star_loads_by_its_path(jd, data):
    path = data / "cat_library/scan228.fits"
    plugin = opened(jd, str(path))
    assert_measures(plugin, Spectrum.read(path))
    jd.plugins["Unit Conversion"].spectral_unit = "nm"
    assert_measures(plugin, Spectrum.read(path))
    assert plugin.messages == []


def test_a_synthetic_library_file_loads_with_its_error_frame(jd, tmp_path):
    path = write_reduceme_fits(tmp_path / "scan007.fits")
    write_reduceme_fits(tmp_path / "scan007e.fits", ERROR, "HD1 @ERROR@")
    assert_measures(opened(jd, str(path)), spectrum(FLUX.astype("f4"), ERROR.astype("f4")))


@pytest.mark.parametrize("reader", ["jdaviz", "ours"])
def test_the_sdss_galaxy(jd, data, reader):
    path = data / "others/spec-0266-51602-0001.fits"
    source = str(path) if reader == "jdaviz" else sc.read_spectrum(path)
    plugin = opened(jd, source, format="1D Spectrum")
    if reader == "jdaviz":
        assert "Assumed a redshift of 0" in plugin.messages[0]
        plugin.redshift = 0.02127545
    for units in [("Angstrom", "erg / (Angstrom s cm2)"), ("Hz", "Jy")]:
        change_units(jd, *units)
        plugin.clear_table()
        plugin.measure()
        rows = plugin.export_table()
        assert list(rows["value"]) == pytest.approx([8.541, 2.554, 6.166], abs=0.005)
        assert list(rows["error"]) == pytest.approx([0.655, 0.584, 0.650], abs=0.005)
        assert set(rows["flags"]) == {"interpolated"}
        assert_measures(plugin, Spectrum.read(path), redshift=float(rows["redshift"][0]))


def test_masks_are_honoured_in_any_display_unit(jd):
    mask = np.isin(np.arange(790), [155, 226, 227])
    star = spectrum(np.where(mask, 50, FLUX), unit=FLAM, mask=mask)
    plugin = opened(jd, star)
    assert assert_measures(plugin, star)["flags"][0] == "interpolated"
    change_units(jd, "um", "MJy")
    assert abs(assert_measures(plugin, star)["value"][0] - sc.cat(spectrum()).value) < 0.1


def test_a_spectrum_keeps_its_redshift(jd):
    star = spectrum()
    star.shift_spectrum_to(redshift=0.02)
    rows = assert_measures(opened(jd, star), spectrum())
    assert rows["redshift"][0] == pytest.approx(0.02)


def test_bands_and_continuum_follow_the_display_units(jd):
    plugin = opened(jd, spectrum(2 - WAVE / 1e4, unit=FLAM))
    plugin.indices, plugin.redshift = "CaT*", 0.01
    for spectral, flux in [("Angstrom", "erg / (Angstrom s cm2)"), ("nm", "Jy"), ("Hz", "MJy")]:
        change_units(jd, spectral, flux)
        drawn = marks(jd)
        first = {k: u.Unit(spectral).to(u.AA, m.x[0], u.spectral()) for k, m in drawn.items()}
        assert first["feature bands"][1:3] == pytest.approx([8484 * 1.01, 8513 * 1.01])
        assert first["subtracted bands"][1:3] == pytest.approx([8461 * 1.01, 8474 * 1.01])
        assert len(drawn["continuum bands"].x) == 5
        wave = (drawn["continuum"].x * u.Unit(spectral)).to(u.AA, u.spectral())
        level = (drawn["continuum"].y * u.Unit(flux)).to(FLAM, u.spectral_density(wave))
        assert level.value == pytest.approx(2 - wave.value / 1e4)
    plugin.keep_active = False
    assert marks(jd) == {}


def test_corrections_and_export(jd, tmp_path):
    galaxy = sc.synthetic_star(redshift=0.01, sigma=200)
    plugin = opened(jd, galaxy, data_label="<b>galaxy</b>")
    plugin.indices = ["CaT_star"]
    plugin.measure()
    plugin.sigma, plugin.sigma_error, plugin.spectral_type = 200, "10 km/s", "K0"
    plugin.redshift_error = 30 * u.km / u.s
    plugin.measure()
    plugin.export_table(str(tmp_path / "out.ecsv"))
    before, after = QTable.read(tmp_path / "out.ecsv")
    budget = sc.error_budget(galaxy, "CaT_star", redshift_error=30 * u.km / u.s)
    expected = sc.correct_broadening(budget.value, "CaT*", 200, sigma_error=10, spectral_type="K0")
    assert [after["corrected"], after["corr_error"]] == pytest.approx(pair(expected))
    assert np.isnan(before["corrected"])
    assert after["data"] == "<b>galaxy</b>"


def test_settings_stay_with_their_dataset(jd):
    plugin = opened(jd, spectrum(wave=WAVE * 1.01), data_label="galaxy")
    plugin.redshift, plugin.medium = 0.01, "vacuum"
    jd.load(spectrum(), data_label="star")
    plugin.dataset = "star"
    assert_measures(plugin, spectrum())
    plugin.dataset = "galaxy"
    assert (plugin.redshift, plugin.medium.selected) == (0.01, "vacuum")


def test_an_index_from_subsets_is_defined_at_rest(jd):
    plugin = opened(jd, sc.synthetic_star(redshift=0.02))
    tools = jd.plugins["Subset Tools"]
    for bands in ([(8484, 8513), (8522, 8562)], [(8461, 8474)], [(8474, 8484), (8776, 8792)]):
        modes = ["new", "or"][: len(bands)]
        regions = [SpectralRegion(*(band * u.AA * 1.02)) for band in bands]
        tools.import_region(regions, combination_mode=modes)
    jd.plugins["Unit Conversion"].spectral_unit = "nm"
    index = plugin.define_index("mine", ["Subset 1", "Subset 2"], "Subset 3", factors=[1, -0.5])
    assert index.factors == (-0.5, 1, 1)
    features = [(8484, 8513), (8522, 8562), (8461, 8474)] * u.AA
    expected = sc.generic_index(
        sc.synthetic_star(), features, [(8474, 8484), (8776, 8792)] * u.AA, factors=[1, 1, -0.5]
    )
    assert plugin.measure()["mine"][0].value == pytest.approx(expected.value, abs=1e-6)

    widget = plugin._obj
    widget.new_features, widget.new_continuum = ["Subset 2"], ["Subset 3"]
    widget.vue_define_index()
    assert plugin.messages == ["Another index is named mine; choose a new name."]
    widget.new_name, widget.new_factors = "other", "2"
    widget.vue_define_index()
    assert plugin.indices == ["other"]
    with pytest.raises(ValueError, match="'Subset 9' is not a spectral subset"):
        plugin.define_index("third", "Subset 9", "Subset 3")


def test_problems_are_messages(jd):
    plugin = opened(jd, spectrum(meta={}))
    assert "Assumed a redshift of 0 and air wavelengths" in plugin.messages[0]
    with pytest.warns(sc.AssumptionWarning):
        plugin.measure()
    plugin.clear_table()

    plugin.medium, plugin.redshift = "air", "0,02"
    plugin._obj.vue_measure()
    assert plugin.messages == ["redshift must be a number like 0.02 or 150 km/s, not '0,02'."]
    assert plugin.export_table() is None
    with pytest.raises(ValueError, match="must be a number"):
        plugin.measure()

    plugin.redshift, plugin.indices = 0, ["CaT", "Mgb"]
    plugin._obj.vue_measure()
    assert "Mgb has no value: the spectrum covers" in plugin.messages[0]
    assert list(plugin.export_table()["flags"]) == ["", "off_spectrum"]


def test_an_open_app_gains_the_plugin(jd):
    script = """
import jdaviz as jd
import specutils_cat as sc
jd.load(sc.synthetic_star())
assert "Line Indices" not in jd.plugins
import specutils_cat.jdaviz
print(jd.plugins["Line Indices"].measure()["CaT"][0].value)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert float(done.stdout) == pytest.approx(sc.cat(sc.synthetic_star()).value)
