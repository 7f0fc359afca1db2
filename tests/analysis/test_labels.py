"""A label is true or absent, whatever specutils has done to the spectrum."""

import astropy.units as u
import pytest
from astropy.nddata import StdDevUncertainty
from numpy.testing import assert_allclose
from specutils import Spectrum
from specutils.manipulation import LinearInterpolatedResampler, gaussian_smooth
from synthetic import ERROR, FLUX, REST, WAVE, image, pair, spectrum, write_fits

import specutils_cat as sc

KM_S = u.km / u.s


def from_fits(path, stretch=1.0):
    cards = {"CTYPE1": "AWAV", "CUNIT1": "Angstrom", "CRPIX1": 1, "BUNIT": "count"}
    cards |= {"CRVAL1": WAVE[0] * stretch, "CDELT1": 0.85 * stretch}
    star = Spectrum.read(write_fits(path, image(FLUX, **cards)), format="wcs1d-fits")
    star.uncertainty = StdDevUncertainty(ERROR, unit=u.count)
    return star


@pytest.mark.parametrize(
    "change",
    [lambda s: sc.broaden(s, 100 * KM_S, current=30 * KM_S), lambda s: sc.combine_spectra([s, s])],
    ids=["broaden", "combine"],
)
def test_a_stale_wcs_does_not_outrank_the_axis(tmp_path, change):
    star = from_fits(tmp_path / "a.fits", 1.02)
    star.set_redshift_to(0.02)
    star.shift_spectrum_to(redshift=0)
    assert u.isclose(sc.cat(change(star), **REST), sc.cat(change(spectrum())), 1e-5)


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyUserWarning")
@pytest.mark.parametrize("reader", [sc.read_spectrum, Spectrum.read])
def test_resolution_and_correlation_survive_a_fits_file(tmp_path, reader):
    broad = sc.broaden(from_fits(tmp_path / "a.fits"), 250 * KM_S, current=30 * KM_S)
    broad.write(tmp_path / "b.fits", format="tabular-fits")
    again = reader(tmp_path / "b.fits")
    assert_allclose(pair(sc.cat(again, **REST)), pair(sc.cat(broad, **REST)), 0.03)
    assert sc.broaden(again, 250 * KM_S).meta["resolution"] == 250 * KM_S

    broad.write(tmp_path / "c.fits", format="wcs1d-fits")
    again = reader(tmp_path / "c.fits")
    with pytest.warns(sc.CaTWarning, match="did not keep the correlation.*tabular-fits"):
        sc.cat(again, **REST)
    with pytest.raises(ValueError, match="sharper than the spectrum's 250"):
        sc.broaden(again, 100 * KM_S, correlation=[0.5])


def test_smoothing_by_specutils_is_noticed():
    smooth = gaussian_smooth(sc.synthetic_star(seed=1), 3)
    with pytest.warns(sc.CaTWarning) as caught:
        sc.cat(smooth)
    assert "has been smoothed since" in str(caught[0].message)
    with pytest.raises(ValueError, match="smoothed since"), pytest.warns(sc.CaTWarning):
        sc.broaden(smooth, 300 * KM_S)


def test_a_correlation_is_dropped_aloud_after_resampling():
    broad = sc.broaden(sc.synthetic_star(), 200 * KM_S)
    coarse = LinearInterpolatedResampler()(broad, WAVE[2:-2:2] * u.AA)
    coarse.meta = broad.meta
    with pytest.warns(sc.CaTWarning, match="resampled since"):
        sc.cat(coarse, **REST)


def test_smoothing_does_not_raise_the_signal_to_noise():
    star = sc.synthetic_star(snr=20)
    table = sc.measure_indices([star, sc.broaden(star, 200 * KM_S)])
    assert table["CaT_snr"][1] == pytest.approx(table["CaT_snr"][0], rel=0.03)


def test_a_lone_a_in_a_flux_unit_is_the_angstrom():
    star = spectrum(unit=u.Unit("erg / (cm2 s A)"))
    assert_allclose(pair(sc.cat(star)), pair(sc.cat(spectrum())))
