"""What pipelines' files say, wherever they say it."""

import numpy as np
import pytest
from astropy import units as u
from astropy.io import fits
from astropy.table import Table
from numpy.testing import assert_allclose
from synthetic import ERROR, FLUX, REST, WAVE, expected, image, pair, primary, table, write_fits

import specutils_cat as sc

pytestmark = pytest.mark.usefixtures("here")
FLAM = u.Unit("erg / (s cm2 Angstrom)")


def read(*hdus, **options):
    return sc.read_spectrum(write_fits("a.fits", *hdus), **options)


def test_a_name_that_only_ends_in_mask_does_not_remove_everything():
    with pytest.warns(sc.CaTWarning, match="REGION_MASK is not taken for a mask"):
        assert read(image(FLUX), image(np.arange(790) // 10, "REGION_MASK")).mask is None
    assert read(image(FLUX), image(np.arange(790) // 780, "REGION_MASK")).mask.sum() == 10
    with pytest.warns(sc.CaTWarning, match="By the mask 1 MASK, .* bad_bits=0"):
        read(image(FLUX), image(np.ones(790, int), "MASK"))


@pytest.mark.parametrize("card", [{"AIRORVAC": "vac"}, {"VACUUM": True}, {"MEDIUM": "Vacuum"}])
def test_the_medium_on_the_wavelengths(card):
    hdus = image(FLUX, "FLUX", CRVAL1=None), image(WAVE, "WAVE", CRVAL1=None, **card)
    assert read(*hdus).meta["medium"] == "vacuum"


@pytest.mark.parametrize(
    ("comment", "medium"), [("Vacuum wavelength", "vacuum"), ("from air to vacuum?", None)]
)
def test_the_medium_in_the_description_of_a_column(comment, medium):
    hdu = table(wave=WAVE, flux=FLUX)
    hdu.header["TCOMM1"] = comment
    assert read(hdu).meta.get("medium") == medium


def test_the_flux_and_the_wavelengths_in_an_image_and_a_table():
    images = [image(x, name, CRVAL1=None) for name, x in (("FLUX", FLUX), ("ERR", ERROR))]
    for hdus in (
        [*images, table("AXIS", LOGLAM=np.log10(WAVE))],
        [table(FLUX=FLUX, ERR=ERROR), image(WAVE, "WAVE", CRVAL1=None)],
    ):
        assert_allclose(pair(sc.cat(read(*hdus), **REST)), expected(), 1e-6)


@pytest.mark.parametrize("logarithm", [np.log, np.log10])
def test_wavelengths_in_a_second_table(logarithm):
    hdus = (
        table("BINS", SPEC=[FLUX] * 2, ESPEC=[ERROR**2] * 2),
        table("LOGLAM", LOGLAM=logarithm(WAVE)),
    )
    for columns in (None, "LOGLAM,SPEC,ESPEC"):
        stack = read(*hdus, columns=columns, error_type="var")
        assert_allclose(pair(sc.cat(stack, **REST))[:, 1], expected(), 1e-6)


def test_the_only_column_with_a_flux_unit_and_columns_that_are_no_errors():
    columns = {
        "WAVE": WAVE * u.AA,
        "SIGNAL": FLUX * FLAM,
        "NEXP": np.full(790, 3),
        "SRES": WAVE / 4,
    }
    found = read(table(**columns, MASK=np.zeros(790, int), QUALITY=np.ones(790)))
    assert found.unit == FLAM and found.uncertainty is None


@pytest.mark.parametrize(("stated", "unit"), [("-999", u.one), ("erg/s/cm2/Angstr", FLAM)])
def test_units_that_are_filled_or_cut(stated, unit):
    assert read(image(FLUX, BUNIT=stated), image(WAVE / 4, "SRES")).unit == unit


def test_two_copies_are_a_choice_and_a_normalised_one_is_doubted():
    hdus = image(FLUX, "final_spectrum"), image(FLUX / 2, "normalised_spectrum")
    with pytest.warns(sc.CaTWarning, match="not from 2 NORMALISED_SPECTRUM"):
        assert_allclose(read(*hdus).data, FLUX)
    with pytest.warns(sc.CaTWarning, match="continuum was divided out"):
        read(*hdus, extension=2)
    with pytest.warns(sc.CaTWarning, match="continuum was divided out"):
        read(table(wave=WAVE, flux_norm=FLUX))


@pytest.mark.parametrize("card", [{"CONTNORM": True}, {"BUNIT": "Normalized flux"}])
def test_a_card_that_says_normalised(card):
    with pytest.warns(sc.CaTWarning, match="continuum was divided out"):
        read(image(FLUX, **card))
    assert_allclose(read(image(FLUX, CONTNORM=False)).data, FLUX)


def test_fibres_of_manga_are_rejected_by_one_bit():
    bits = np.where(np.arange(790) == 5, 2**30, 2**24)
    planes = {
        "FLUX": FLUX,
        "IVAR": ERROR**-2,
        "MASK": bits,
        "XPOS": FLUX,
        "SPECRES": 0 * FLUX + 2000,
    }
    fibres = read(primary(VERSDRP3="v3"), *(image(x, name) for name, x in planes.items()))
    assert np.flatnonzero(fibres.mask).tolist() == [5]
    with pytest.warns(sc.CalibrationWarning, match="Only the instrument's resolution"):
        (row,) = sc.measure_indices(fibres, "CaT", sigma="file", spectral_type="K0", **REST)
    assert row["sigma"].value == pytest.approx(63.655, 1e-4)


def test_mastar_is_in_vacuum():
    stars = table("MASTAR", MANGAID=["3-1"], WAVE=[WAVE], FLUX=[FLUX], IVAR=[ERROR**-2])
    assert read(stars).meta["medium"] == "vacuum"


def test_xsl_has_the_resolution_of_its_visible_arm():
    star = read(primary(XSL_ID="X1", SPEC_RES=9000), table(WAVE=WAVE / 10 * u.nm, FLUX=FLUX))
    assert star.meta["resolution"] == 11 * u.km / u.s


def test_gaias_archive_goes_to_cat_in_one_command(run):
    wave = np.arange(8460, 8700, 0.1)
    star = sc.synthetic_star()
    flux = np.interp(wave / 1.000275, WAVE, star.data)
    columns = {
        "source_id": 7,
        "ra": 1.5,
        "wavelength": wave / 10,
        "flux": flux,
        "flux_error": 0.05,
        "combined_transits": 9,
    }
    Table({name: np.broadcast_to(x, wave.shape) for name, x in columns.items()}).write("rvs.csv")
    assert run("measure rvs.csv -i CaT --fit-lines -o out.ecsv").err == ""
    (row,) = Table.read("out.ecsv")
    assert row["medium"] == "vacuum" and abs(row["CaT"] - sc.cat(star).value) < 2 * row["CaT_err"]


def test_the_sami_cube_and_its_maps_in_one_command(data, run):
    start = data / "observed/230776_A_"
    maps = (
        f"{start}stellar-velocity{kind}_sectors_two-moment.fits" for kind in ("", "-dispersion")
    )
    command = "maps {}sectors_blue.fits.gz -i Mgb,Hbeta --velocity {} --sigma {}".format(
        start, *maps
    )
    options = f"--resolving-power 1808 --template {data}/models/*T?[015].* --mask-emission"
    assert "warning" not in run(f"{command} {options} --target-fwhm Lick -o maps.fits").err
    bins = Table.read("maps.fits", "BINS")
    assert (
        len(bins) == 40 and not bins["Mgb_flags"].any()
    )  # it has no gas, though the models miss it
    # The central sector, from the arrays themselves.
    with fits.open(f"{start}sectors_blue.fits.gz") as cube:
        wave = 4724.474841231 + 1.05031753786 * (np.arange(2048) - 1023)
        flux = cube[0].data[:, 25, 25].astype(float)
    rest = wave / (1 + fits.getdata("maps.fits", "redshift")[25, 25])
    blue, band, red = (
        flux[(rest > a) & (rest < b)].mean()
        for a, b in [(5142.6, 5161.4), (5160.1, 5192.6), (5191.4, 5206.4)]
    )
    assert fits.getdata("maps.fits", "Mgb")[25, 25] == pytest.approx(
        32.5 * (1 - 2 * band / (blue + red)), abs=0.1
    )


@pytest.mark.parametrize("target", [120, 200])
def test_a_binned_cube_is_binned_further(data, target):
    pytest.importorskip("powerbin", reason="needs the extra 'binning'")
    cube = sc.read_spectrum(data / "observed/230776_A_sectors_blue.fits.gz")
    snr = sc.measure_maps(cube, "Mgb", target_snr=target, checks=False)["BINS"].data["Mgb_snr"]
    assert len(snr) > 2 and 0.9 * target < snr.min() <= snr.max() < 1.8 * target


def test_a_spectrum_too_short_for_cat_is_told_of_fit_lines():
    star = sc.synthetic_star()
    with pytest.raises(sc.MeasurementError, match="fit_lines=True"):
        sc.cat(star[8460 * u.AA : 8700 * u.AA], redshift=0)
    with pytest.raises(sc.MeasurementError, match="spectrum covers.$"):
        sc.cat(star[8460 * u.AA : 8600 * u.AA], redshift=0)
