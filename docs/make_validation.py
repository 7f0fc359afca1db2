"""Write the validation page from the library: python docs/make_validation.py DATA_FOLDER."""

import inspect
import sys
import warnings
from functools import cache, cached_property, partial
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.nddata import StdDevUncertainty
from astropy.table import Table

import specutils_cat as sc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import galaxy_trials
from library_trials import NEW_FLAGS, TRIPLET, Trials, sky_noise, with_sky_noise
from synthetic import WAVE, spectrum

WRONG = (-3000, -1200, -600, 600, 900, 2000, 3000, 4000, 6000)  # km/s
AT_LEAST = "at least"  # as a tolerance
# Of the planted faults, 0.95 must be caught, but for those that shade into sound data.
LEAST_CAUGHT = {
    "DOUBTFUL_ERRORS: smoothed over a pixel": 0.85,
    "POOR_MODEL: fit_lines on stars over 7500 or under 3300 K": 0.85,
}
GALAXY_OPTIONS = {"sigma": "fit", "mask_emission": True, "target_fwhm": "Lick"}
MAIN = ["CaT", "PaT", "CaT_star"]
# The paper's Teff range of the conversion to CaT, and its relative error over that of CaT.
SYSTEMS = {
    "CaT_JAJ": (3600, 38400, 3.938),
    "CaT_AZ": (3600, 7500, 0.567),
    "CaT_DTT": (4000, 6300, 0.933),
    "CaT_ZHO": (3000, 7500, 0.788),
    "CaT_DH": (3600, 7000, 1.009),
}
POLYNOMIALS = {
    "CaT_star": ["F7", "G3", "K0", "M0", "M5"],
    "CaT": ["A0", "F7", "G3", "K0", "M0", "M5"],
    "PaT": ["A0", "F7"],
} | {name: ["M0"] for name in SYSTEMS}

HEAD = """\
Validation
==========

Each row sets a figure of Cenarro et al. (2001), of its co-author N. Cardiel's program indexf 4.3,
or a planted truth, beside what this package finds. The tests hold every row to its tolerance.
``python docs/make_validation.py DATA_FOLDER`` writes this page from the real test data, which
``CONTRIBUTING.md`` lists.

Rows marked **S** use synthetic noise or errors, sqrt(flux)/100 by default, since the library's own
are :ref:`not at hand <untested>`. Rows marked **M** use
the parameters of the 403 library stars that are also in MILES (v9.1; Cenarro et al. 2007).
"""


class Row(NamedTuple):
    what: str
    expected: float
    found: float
    tolerance: float | str | None
    basis: str = ""

    @property
    def holds(self):
        if self.tolerance == AT_LEAST:
            return self.found >= self.expected
        return self.tolerance is None or abs(self.found - self.expected) <= self.tolerance


def _names(table):
    return [name.removesuffix("_flags") for name in table.colnames if name.endswith("_flags")]


def _flags(table):
    """Return those of the values that there are."""
    return np.concatenate(
        [table[f"{name}_flags"][np.isfinite(table[name])] for name in _names(table)]
    )


def _share(values, flag):
    return np.mean(values.index_flags & sc.Flag[flag].value != 0)


def _misses(what, misses, errors, bias, spread, coverage=(0.7, 0.1)):
    known = np.isfinite(misses)
    misses, errors = misses[known], errors[known]
    yield Row(f"{what}: share with a value", 1, known.mean(), 0.03, "S")
    yield Row(f"{what}: median miss", 0, np.median(misses), bias, "S")
    yield Row(f"{what}: 68% within", 0, np.quantile(abs(misses), 0.68), spread, "S")
    covered = np.mean(abs(misses) < errors)
    yield Row(f"{what}: within its error", coverage[0], covered, coverage[1], "S")


class Figures:
    """Each public method gives a section of the page; its docstring is the title and method."""

    def __init__(self, data):
        self.data = Path(data)
        self.library = sc.CaTLibrary(
            self.data / "cat_library", self.data / "reference/stellar_parameters.csv"
        )
        self.stars = self.library.as_spectrum()
        self.stars.uncertainty = StdDevUncertainty(np.sqrt(self.stars.data.astype(float)) / 100)
        lines = [f"{element}{n}" for element in ("Ca", "Pa") for n in (1, 2, 3)]
        self.table = Table(
            sc.measure_indices(self.stars, [*MAIN, *lines, *SYSTEMS, "MgI"], checks=False)
        )
        self.model = sc.read_spectrum(next(self.data.glob("others/Ebi*")), redshift=0, medium="air")
        self.giants = Table.read(self.data / "reference/giants.csv")
        self.teff = self.library.catalog["teff"].value

    @cache  # noqa: B019
    def _rows(self, section):
        return list(getattr(self, section)())

    def indexf(self):
        """Against indexf

        The largest difference in value over all spectra, and the median ratio of the errors.
        indexf prints four decimals, and its errors are approximate. The Lick indices are those of
        ten galaxies of Kennicutt (1992), with the error frame that comes with indexf.
        """
        reference = Table.read(self.data / "reference/indexf_cat_library.csv")
        unweighted = self.library.measure([*MAIN, "MgI"], checks=False)
        for name in (*MAIN, "MgI"):
            plain = abs(unweighted[name].value - reference[f"{name}_unweighted"]).max()
            ratio = np.median(self.table[f"{name}_err"].value / reference[f"{name}_err"].value)
            yield Row(f"{name}, 706 stars, unweighted", 0, plain, 1e-4)
            yield Row(
                f"{name}, 706 stars, weighted",
                0,
                abs(self.table[name] - reference[name]).max(),
                1e-4,
                "S",
            )
            yield Row(f"{name}, error ratio", 1, ratio, 0.02, "S")
        reference = Table.read(self.data / "reference/indexf_kenn92_lick.csv")
        galaxies = sc.read_spectrum(self.data / "others/kenn92.fits", redshift=0, medium="air")
        lick = sc.measure_indices(galaxies[:10], "Lick", checks=False)
        worst = max(abs(lick[r["index"]][r["row"]].value - r["value"]) for r in reference)
        ratios = [lick[r["index"] + "_err"][r["row"]].value / r["error"] for r in reference]
        yield Row("25 Lick indices, 10 galaxies", 0, worst, 1e-4)
        yield Row("Lick error ratio", 1, np.median(ratios), 0.02)

    def other_kinds(self):
        """Slopes, breaks and the further indices of indexf

        The largest difference from indexf, which takes all bands to be in the spectrum's medium:
        on the library, on the galaxies, and on an E-MILES model (Vazdekis et al. 2016). Then the
        propagated error over that of 20,000 noisy draws.
        """
        found = self.library.measure("sTiO", checks=False)["sTiO"].value
        reference = Table.read(self.data / "reference/indexf_stio.csv")
        yield Row("sTiO, 706 stars", 0, abs(found - reference["sTiO_unweighted"]).max(), 1e-4)
        reference = Table.read(self.data / "reference/indexf_other_kinds.csv")
        galaxies = sc.read_spectrum(self.data / "others/kenn92.fits", redshift=0)
        for rows in reference.group_by("file").groups:
            is_model, off = rows[0]["file"].startswith("Ebi"), []
            for row in rows:
                index = sc.get_index(row["index"])
                source = self.model if is_model else galaxies[int(row["row"])]
                found = sc.line_index(source, index, redshift=0, medium=index.medium, checks=False)
                off.append(abs(found.value - row["value"]))
            what = "indices of the model" if is_model else "breaks of 10 galaxies"
            yield Row(f"{len(rows)} {what}", 0, max(off), 1e-4)
        noisy = self._model(3600, 23200)
        noisy.uncertainty = StdDevUncertainty(noisy.data / 30)
        for name in ("sTiO", "Dn4000", "B4000", "D_CO"):
            simulated = sc.monte_carlo_error(noisy, name, draws=20_000, checks=False)
            ratio = sc.line_index(noisy, name, checks=False).uncertainty / simulated
            yield Row(f"{name}, error ratio", 1, ratio.value, 0.02, "S")

    def flags(self):
        """The doubtful flags

        How often each catches a planted fault, and how often it fires on real data, as a share of
        the values. The faults are planted in the even-numbered stars with CaT* above 3 Angstrom, at
        an S/N of 50 per Angstrom, unless the row says otherwise; thresholds were set on the odd
        ones, except those of ``NO_LINES`` and ``SPIKE``, for which all were used. The **galaxies**
        are the eight of the section on galaxies, measured as there. For the **sky**, an old model
        at 200 km/s is added to 39 sky fibres of the SDSS, for an S/N of 25, and measured likewise
        with other models as templates. Both have the Lick indices and CaT*. The tests allow 3% for
        each flag.
        """
        stars, even = self._trials(None, 50), np.array(self.library.numbers) % 2 == 0
        faint, models = self._trials(None, 20), self._models
        water = 1 - 0.4 * (abs(WAVE * 1.05 - 9400) < 100)
        wave, noise, error = sky_noise(self.data)
        light = (
            galaxy_trials.starlight(models[71], 200, wave)
            * 25
            * np.nanmedian(error[::2], axis=1)[:, None]
        )
        old = galaxy_trials.starlight(models[71], 200)
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            on_sky = sc.measure_indices(
                spectrum(light + noise[::2], error[::2], wave),
                ["Lick", "CaT*"],
                template=models[::4],
                **GALAXY_OPTIONS,
            )
            in_real = [_flags(self._real_galaxies), _flags(on_sky)]
            hot = self.stars.data[even & ((self.teff > 7500) | (self.teff < 3300))]
            with_gas = np.tile(old + galaxy_trials.gas(old, 0.5, 150), (40, 1))
            caught = {
                "NO_LINES: a redshift 600 to 6000 km/s off (the worst)": min(
                    map(stars.wrong_redshift, WRONG)
                ),
                "SPIKE: a ray of 3 times the continuum": stars.ray(),
                "LINE_INTERPOLATED: 5 Angstrom of a core masked": stars.masked_core(),
                "CONTINUUM_BAND_LOST: one band masked": stars.flagged(
                    sc.Flag.CONTINUUM_BAND_LOST, mask=abs(WAVE - 8712) < 15
                ),
                "DOUBTFUL_ERRORS: variances as errors": stars.variances(),
                "DOUBTFUL_ERRORS: errors half the truth, S/N 20": faint.flagged(
                    sc.Flag.DOUBTFUL_ERRORS, error=faint.error / 2
                ),
                "DOUBTFUL_ERRORS: smoothed over a pixel": stars.smoothed(),
                "NOISY: an S/N of 2": self._trials(None, 2).flagged(sc.Flag.NOISY),
                "EMISSION: 0.5 Angstrom in H beta of an old model, S/N 60": _share(
                    sc.line_index(galaxy_trials.observed(with_gas, 60), "Hbeta"), "EMISSION"
                ),
                "TELLURIC: z = 0.05, with synthetic water": _share(
                    sc.cat(
                        spectrum(stars.flux * water, stars.error, WAVE * 1.05, meta={}),
                        redshift=0.05,
                    ),
                    "TELLURIC",
                ),
                "POOR_MODEL: fit_lines on stars over 7500 or under 3300 K": _share(
                    sc.cat(galaxy_trials.observed(hot, 50, wave=WAVE), fit_lines=True), "POOR_MODEL"
                ),
                "WRONG_REDSHIFT: 200 km/s off, with a fit": _share(
                    sc.cat(
                        spectrum(stars.flux[:60], stars.error[:60]), model="fit", redshift=6.7e-4
                    ),
                    "WRONG_REDSHIFT",
                ),
                "LARGE_CORRECTION: MgI at 300 km/s": _share(
                    sc.correct_broadening(0.1, "MgI", 300, spectral_type="old"), "LARGE_CORRECTION"
                ),
                "COARSE_PIXELS: 8.5 Angstrom": _share(
                    sc.cat(spectrum(stars.flux[:, ::10], None, WAVE[::10])), "COARSE_PIXELS"
                ),
            }
        for what, rate in caught.items():
            flag = sc.Flag[what.partition(":")[0]]
            yield Row(what, LEAST_CAUGHT.get(what, 0.95), rate, AT_LEAST, "S")
            for flags in in_real:
                yield Row(what, 0, np.mean(flags & flag.value != 0), 0.03)

    def other_flags(self):
        """Flags of bins, stars and populations

        The three flags that no single spectrum can get, and all flags together on sound data. Most
        of the flags in the SAMI cube are due to a real gap in the blue band of Fe5270.
        """
        cube = sc.read_spectrum(self.data / "observed/230776_A_sectors_blue.fits.gz")
        giants = self.giants[self.giants["number"] % 2 == 0]
        cat, models = self.table["CaT"].value[giants["number"] - 1], self._models
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            sectors = Table.read(sc.measure_maps(cube, ["HgA", "Hbeta", "Mgb", "Fe5270"])["BINS"])
            annuli = partial(sc.measure_maps, cube, "Mgb", bins=sc.Annuli([0, 4, 8, 12, 16]))
            whole = annuli()["BINS"].data["Mgb_flags"]
            cube.data[
                cube.spectral_axis.value > 5290 * u.AA.to(cube.spectral_axis.unit), :, :24
            ] = np.nan
            cut = annuli()["BINS"].data["Mgb_flags"]
            true, apparent = (
                sc.giant_metallicity(cat, giants["M_V"] + distance, uncertainty=0.1)
                for distance in (0, 15)
            )
            real = sc.fit_population(self._real_galaxies, models, ["Hbeta", "MgFe_prime"])
            alarms = max(
                self._trials(sigma, snr).untouched() for sigma in (None, 300) for snr in (10, 100)
            )
            wings = self._trials(None, 100).masked_wing()
        yield Row(
            "UNEVEN_COVERAGE: annuli of the SAMI cube",
            0,
            np.mean(whole & sc.Flag.UNEVEN_COVERAGE != 0),
            0.03,
        )
        yield Row(
            "the same, with half of the spaxels ending in the bands",
            1,
            np.mean(cut & sc.Flag.UNEVEN_COVERAGE != 0),
            0.25,
        )
        yield Row("EXTRAPOLATED: even giants", 0, _share(true, "EXTRAPOLATED"), 0.15, "M")
        yield Row(
            "the same, with an apparent magnitude", 1, _share(apparent, "EXTRAPOLATED"), 0.03, "M"
        )
        yield Row(
            "OUTSIDE_GRID: real galaxies, most of them composite",
            np.nan,
            np.mean(real["flags"] & sc.Flag.OUTSIDE_GRID != 0),
            None,
        )
        yield Row(
            "any flag: the 40 sectors of the SAMI cube",
            0,
            np.mean(_flags(sectors) & NEW_FLAGS != 0),
            0.1,
        )
        yield Row("any flag: even stars, S/N 10 and 100 (the worst)", 0, alarms, 0.02, "S")
        yield Row("any flag: the same with two pixels masked in a wing", 0, wings, 0.02, "S")

    def velocities(self):
        """Fitted velocities

        Of the even-numbered stars with CaT* above 3 Angstrom, from a guess that is 900 km/s off.
        The error of a template's mismatch was set on all the stars, so its coverage is in-sample.
        """
        for snr in (20, 100):
            with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
                velocity, error = self._trials(None, snr).velocities()
            yield Row(f"within 12 km/s, S/N {snr}", 1, np.mean(abs(velocity) < 12), 0.05, "S")
            yield Row(
                f"within its error, S/N {snr}", 0.68, np.mean(abs(velocity) < error), 0.08, "S"
            )

    def _trials(self, sigma, snr):
        return Trials(self.library, sigma, snr, "even")

    @cached_property
    def _models(self):
        return galaxy_trials.read_models(self.data)

    @cached_property
    def _real_galaxies(self):
        galaxies, _ = galaxy_trials.real_galaxies(self.data)
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            return sc.measure_indices(
                galaxies, ["Lick", "CaT*"], template=self._models, **GALAXY_OPTIONS
            )

    def models(self):
        """Fitted models

        The even-numbered stars with CaT* above 3 Angstrom, broadened and given noise. The default
        templates, and every threshold, were set on the odd-numbered stars, and the 20 library
        templates are odd-numbered too. Dispersions are in km/s, at an S/N of 50 per Angstrom.
        Filled values are of sharp stars at an S/N of 200, against CaT without noise or gaps, in
        Angstrom; the core is the central 10 Angstrom of Ca2. The giants lose 6 Angstrom of each
        line, at an S/N of 20, 50 and 200. For a spread, the tolerance is the most that it may be.
        """
        stars = [self.library[number] for number in range(1, 707, 36)]
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            for sigma, spread, templates in [
                (100, 14, None),
                (200, 20, None),
                (300, 32, None),
                (200, 20, stars),
            ]:
                found, error = Trials(self.library, sigma, 50, "even").dispersions(templates)
                what = f"sigma {sigma}" + (", library templates" if templates else "")
                yield from _misses(what, found - sigma, error, 10, spread)
            trials = Trials(self.library, None, 200, "even")
            core = trials.filled(abs(WAVE - 8542.1) < 5)
            yield from _misses("core masked", *core, 0.2, 0.5, coverage=(0.6, AT_LEAST))
            yield from _misses("30% masked in runs", *trials.filled(trials.runs(0.3)), 0.2, 0.5)
            cores = (abs(WAVE - TRIPLET[:, None]) < 3).any(axis=0)
            misses, errors = np.hstack(
                [
                    Trials(self.library, None, snr, "even", self.giants["number"]).filled(cores)
                    for snr in (20, 50, 200)
                ]
            )
        yield Row("giants, three cores masked: median miss", 0, np.median(misses), None, "S")
        yield Row("the same, within its error", 0.7, np.mean(abs(misses) < errors), 0.1, "S")
        yield Row("the same, within two errors", 0.95, np.mean(abs(misses) < 2 * errors), None, "S")

    def galaxies(self):
        """Stars and gas in galaxies

        All with ``sigma="fit"``, ``mask_emission=True`` and ``target_fwhm="Lick"``. The real
        galaxies are eight of the SDSS, fitted with 100 MIUSCAT models (Vazdekis et al. 2012). Their
        sigma, and five indices where the gas is under 6 Angstrom, are set beside those of pPXF
        9.5.2, which is a peer and not the truth. The mock galaxies mix an old and a young model,
        with dust, up to 6 Angstrom of gas in H beta and white noise for an S/N of 40 per Angstrom.
        They are fitted with the other half of the models.
        """
        models = self._models
        real, peer = self._real_galaxies, galaxy_trials.real_galaxies(self.data)[1]
        mocks, *truths = galaxy_trials.mock_galaxies(models[1::2], 50, seed=2)
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            found = sc.measure_indices(mocks, "Lick", template=models[::2], **GALAXY_OPTIONS)
        yield Row("real: not doubtful", 1, 1 - np.mean(_flags(real) & NEW_FLAGS != 0), 0.2)
        off = abs(real["sigma"].value - peer["sigma"]) / np.hypot(
            real["sigma_err"].value, peer["sigma_err"]
        )
        yield Row("real: sigma, largest difference in errors", 0, off.max(), 2)
        off = []
        for name in ("HdA", "HgA", "Hbeta", "Fe5015", "Mgb"):
            is_used = (abs(peer[name] - peer[f"{name}_with_gas"]) < 6) & (
                real[f"{name}_flags"] & NEW_FLAGS == 0
            )
            error = np.hypot(real[f"{name}_err"].value, peer[f"{name}_err"])
            off += list((abs(real[name].value - peer[name]) / error)[is_used])
        yield Row(
            f"real: {len(off)} indices, within the joint error", 1, np.mean(np.less(off, 1)), 0.15
        )
        yield Row("real: largest difference in errors", 0, max(off), 2)
        groups = {
            "with gas": ["HdA", "HdF", "HgA", "HgF", "Hbeta", "Fe5015"],
            "all 25": _names(found),
        }
        for suffix, truth in zip(("", "_corr"), truths, strict=True):
            true = sc.measure_indices(truth, "Lick", checks=False)
            for what, names in groups.items():
                covered = [
                    abs(found[n + suffix] - true[n]) < found[f"{n}{suffix}_err"] for n in names
                ]
                what = f"mock, {'corrected' if suffix else 'measured'}, {what}: within its error"
                yield Row(what, 0.7, np.mean(covered), 0.1, "S")

    def faint_giants(self):
        """Faint giants

        The even-numbered giants, each with four draws of noise, against their CaT without noise,
        in Angstrom; [Fe/H] is against that from this CaT. Every figure of ``fit_lines`` was set on
        the odd ones. The noise is white, or that of 78 sky fibres of the SDSS with their own
        errors, pixel for pixel. Weak-lined stars have a CaT under 5 Angstrom. Their velocities are
        searched for within 500 km/s, at an S/N of 6.
        """
        numbers = [number for number in self.giants["number"] if number % 2 == 0]
        clean = self.stars.data[np.tile(numbers, 4) - 1].astype(float)
        clean /= np.median(clean, axis=1, keepdims=True)
        truth, random = sc.cat(spectrum(clean, None), checks=False).value, np.random.default_rng(0)

        def with_white_noise(flux, snr):
            error = 1 / snr / np.sqrt(0.85)
            return spectrum(random.normal(flux, error), error)

        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            for snr, gain, is_sky in [
                (3, 0, 0),
                (5, 2.3, 0),
                (10, 1.9, 0),
                (100, 0, 0),
                (5, 0, 1),
                (10, 0, 1),
            ]:
                stars = (
                    with_sky_noise(self.data, clean, snr)
                    if is_sky
                    else with_white_noise(clean, snr)
                )
                fitted, what = sc.cat(stars, fit_lines=True), f"S/N {snr}{', sky' * is_sky}"
                misses, of_index = fitted.value - truth, sc.cat(stars, checks=False).value - truth
                ratio = np.nanstd(of_index) / np.nanstd(misses)
                yield Row(
                    f"{what}: scatter of the index over the fit's",
                    gain or np.nan,
                    ratio,
                    AT_LEAST if gain else None,
                    "S",
                )
                yield Row(f"{what}: median miss", 0, np.nanmedian(misses), 0.25, "S")
                yield Row(
                    f"{what}: within its error",
                    0.7,
                    np.mean(abs(misses) < fitted.uncertainty.value),
                    0.1,
                    "S",
                )
            weak, true = np.tile(clean[truth < 5], (6, 1)), np.tile(truth[truth < 5], 6)
            for snr in (5, 20):
                misses = sc.cat(with_white_noise(weak, snr), fit_lines=True).value - true
                yield Row(f"S/N {snr}, weak-lined: median miss", 0, np.median(misses), 0.25, "S")
            magnitudes = np.tile(self.giants["M_V"][self.giants["number"] % 2 == 0], 4)
            magnitudes, stars = np.tile(magnitudes[truth < 5], 6), with_white_noise(weak, 5)
            true_feh = sc.giant_metallicity(true, magnitudes, uncertainty=0).value
            for fit_lines, tolerance in [(False, None), (True, 0.15)]:
                feh = sc.giant_metallicity(sc.cat(stars, fit_lines=fit_lines), magnitudes)
                weights = np.nan_to_num(feh.uncertainty.value**-2.0)
                miss = np.average(np.nan_to_num(feh.value - true_feh), weights=weights)
                what = (
                    f"S/N 5, weak-lined: weighted mean of [Fe/H], {'fit' if fit_lines else 'index'}"
                )
                yield Row(what, 0, miss, tolerance, "S M")
            velocity = (
                sc.fit_redshift(with_white_noise(np.tile(weak, (4, 1)), 6), 3e-4, search_range=500)
                * 299792.458
            )
            yield Row(
                "weak-lined: velocity within 40 km/s",
                0.8,
                np.mean(abs(velocity) < 40),
                AT_LEAST,
                "S",
            )
            blank = sc.fit_redshift(with_white_noise(np.ones((1000, 790)), 6), 0, search_range=500)
            yield Row("pure noise: given a velocity", 0, np.isfinite(blank).mean(), 0.01, "S")

    def populations(self):
        """Ages and metallicities

        The two examples of N. Cardiel's program rmodel, on the models of Thomas et al. (2003,
        2004), with ages in Gyr. Then mock galaxies at 200 km/s and an S/N of 80 per Angstrom, from
        the MIUSCAT models of 1.5 to 9 Gyr and [M/H] of -0.4 and 0 that were left out of a grid of
        every second age. They are measured as in the section on galaxies, and fitted in H beta and
        [MgFe]'. Last, the slope of the IMF from CaT* of Vazdekis et al. (2003), at 10 Gyr and solar
        metallicity.
        """
        examples = Table(
            {
                "C4668": [8.0, 6.0],
                "C4668_err": [0.4, 0.8],
                "Hbeta": [1.8, 1.6],
                "Hbeta_err": [0.1, 0.2],
            }
        )
        found = sc.fit_population(
            examples,
            self.data / "grids/thomas.csv",
            ["C4668", "Hbeta"],
            fixed={"alpha": 0},
            resolution="Lick",
        )
        for number, (age, metallicity) in enumerate([(4.2, 0.48), (10.75, 0.10)]):
            yield Row(f"rmodel {number + 1}: age", age, found["age"][number].value, 0.3)
            yield Row(
                f"rmodel {number + 1}: metallicity", metallicity, found["metallicity"][number], 0.03
            )
        models = self._models
        ages = sorted({galaxy_trials.parameters(model)[0] for model in models})
        grid = [model for model in models if galaxy_trials.parameters(model)[0] in ages[::2]]
        truths = {
            (age, metallicity) for age in ages[1::2] if 1.5 < age < 9 for metallicity in (-0.4, 0)
        }
        left_out = [model for model in models if galaxy_trials.parameters(model) in truths]
        flux = np.repeat([galaxy_trials.starlight(model, 200) for model in left_out], 15, axis=0)
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            table = sc.measure_indices(
                galaxy_trials.observed(flux, 80),
                ["Hbeta", "Mgb", "Fe5270", "Fe5335"],
                template=grid[1::3],
                target_fwhm="Lick",
            )
            found = Table(sc.fit_population(table, grid, ["Hbeta", "MgFe_prime"]))
        true = np.repeat([galaxy_trials.parameters(model) for model in left_out], 15, axis=0)
        for name, truth in zip(("age", "metallicity"), true.T, strict=True):
            covered = (found[f"{name}_low"] < truth) & (truth < found[f"{name}_high"])
            yield Row(
                f"{len(true)} mocks: {name} within its interval", 0.7, covered.mean(), 0.1, "S"
            )
        grid = Table.read(self.data / "grids/vazdekis.csv")
        stars = grid[
            (grid["age"] == 10) & (grid["metallicity"] == 0) & (abs(grid["imf_slope"] - 2) < 1)
        ]
        stars["CaT_star_err"], fixed = 0.05, {"age": 10, "metallicity": 0}
        found = sc.fit_population(stars, grid, "CaT_star", fixed=fixed, resolution=1.5 * u.AA)
        for slope, row in zip(stars["imf_slope"], found, strict=True):
            yield Row(f"slope {slope}", slope, row["imf_slope"], 0.02)

    def metallicities(self):
        """Fitting functions and metallicities

        The median and r.m.s. of measured minus predicted CaT*, in Angstrom, and of found minus
        catalogued [Fe/H], in dex. The fitting functions were derived from these very stars, so
        their rows are in-sample and check only our transcription. The giants' calibration is from
        other stars, but the scatter that we add to its error is this r.m.s.; their M_V is
        approximate, from log g, Teff and an assumed mass.
        """
        stars = Table(self.library.catalog)
        stars["CaT"], stars["CaT_star"] = (
            sc.line_index(self.library.as_spectrum(), name, checks=False)
            for name in ("CaT", "CaT*")
        )
        listed = self.giants
        widths = stars["CaT"][listed["number"] - 1]
        stars = stars[np.isfinite(stars["teff"].value + stars["logg"] + stars["feh"])]
        giants = stars[(stars["teff"] >= 3900) & (stars["teff"] <= 5600) & (stars["logg"] < 3)]
        with warnings.catch_warnings(action="ignore", category=sc.CaTWarning):
            predicted = sc.predict_index("CaT*", stars["teff"], stars["logg"], stars["feh"])
            inverted = sc.metallicity(giants["CaT_star"], giants["teff"], giants["logg"])
            calibrated = sc.giant_metallicity(widths, listed["M_V"])
        for what, off, limits in [
            ("CaT*, {} stars", stars["CaT_star"].value - predicted.value, (0.05, 0.75)),
            ("metallicity, {} giants", inverted.value - giants["feh"], (0.06, 0.27)),
            ("giant_metallicity, {} giants", calibrated.value - listed["feh"], (0.06, 0.27)),
        ]:
            off = off[np.isfinite(off)]
            yield Row(f"{what.format(len(off))}, median", 0, np.median(off), limits[0], "M")
            yield Row(
                f"{what.format(len(off))}, r.m.s.", 0, np.sqrt(np.mean(off**2)), limits[1], "M"
            )

    def old_populations(self):
        """Old populations

        CaT* of the E-MILES model, broadened and corrected with ``spectral_type="old"``, minus its
        own. The model is not among those that the correction is from, but it shares their stars.
        """
        model = self._model(8200, 9100)
        for sigma in (200, 300, 380):
            broad = sc.cat_star(sc.broaden(model, sigma * u.km / u.s, current=2.51 * u.AA))
            found = sc.correct_broadening(broad, "CaT*", sigma, spectral_type="old")
            yield Row(f"{sigma} km/s", 0, (found - sc.cat_star(model)).value, 0.07)

    def recalibration(self):
        """Re-calibration

        Ten stars get a synthetic response curve and a lower resolution (60 km/s). The curve that
        is fitted to them is applied to ten others, which get the same response.
        """
        wave = self.stars.spectral_axis.value
        planted = 1 + 0.05 * np.sin((wave - 8400) / 60) + 2e-4 * (wave - 8600)
        stars, others = ([self.library[n] for n in range(start, 700, 70)] for start in (60, 25))
        own = [spectrum(sc.broaden(s, 60 * u.km / u.s).data * planted, None) for s in stars]
        fit = sc.fit_recalibration(own, stars)
        found = np.interp(wave, fit.curve.spectral_axis.value, fit.curve.data) / planted
        yield Row(
            "largest error of the curve, 8450-8800", 0, np.ptp(found[abs(wave - 8625) < 175]), 0.002
        )
        raw = spectrum(np.array([star.data * planted for star in others]), None)
        true = sc.cat(others, checks=False)
        for what, each, tolerance in [("before", raw, None), ("after", fit.apply(raw), 0.03)]:
            off = abs(sc.cat(each, checks=False) - true).max().value
            yield Row(f"largest error of CaT {what}", 0, off, tolerance)

    def _model(self, lower, upper):
        part = self.model[lower * u.AA : upper * u.AA]
        return spectrum(part.data.astype(float), None, part.spectral_axis.value)

    def quadrature(self):
        """Errors added in quadrature

        The median of the lines' errors in quadrature over the exact error (appendix A2). The
        lines share one continuum, so the ratio is not 1.
        """
        calcium, paschen = (
            np.linalg.norm([self.table[f"{line}{n}_err"] for n in (1, 2, 3)], axis=0)
            for line in ("Ca", "Pa")
        )
        sums = [calcium, paschen, np.hypot(calcium, 0.93 * paschen)]
        for name, paper, summed in zip(MAIN, (0.7865, 0.9280, 1.1397), sums, strict=True):
            yield Row(name, paper, np.median(summed / self.table[f"{name}_err"].value), 0.01, "S")

    def planning(self):
        """Error against signal-to-noise ratio

        c1 from `~specutils_cat.error_coefficients` on all stars (appendix A3).
        """
        for name, paper in zip(MAIN, (18.09, 14.27, 16.43), strict=True):
            yield Row(
                f"c1 of {name}",
                paper,
                sc.error_coefficients(name, self.stars, checks=False)[0],
                0.03 * paper,
                "S",
            )

    def paschen(self):
        """The Paschen factor

        The slope through the origin of CaT against PaT above 10,500 K (section 4.3).
        """
        hot = self.table[self.teff > 10_500]
        slope = hot["CaT"].value @ hot["PaT"].value / (hot["PaT"].value @ hot["PaT"].value)
        yield Row(f"CaT/PaT, {len(hot)} stars", 0.93, slope, 0.03, "S M")

    def conversions(self):
        """Earlier systems

        The median of CaT minus the converted value, in Angstrom, within each fit's range of
        temperature (section 4.5); and the median relative error over that of CaT (section 4.4.1).
        """
        cat = self.table["CaT"].value
        for name, (low, high, _) in SYSTEMS.items():
            inside = (self.teff >= low) & (self.teff <= high)
            converted = sc.convert_index(
                self.table[name][inside], name, "CaT", teff=self.teff[inside], uncertainty=0
            )
            yield Row(f"{name}, residual", 0, np.median(cat[inside] - converted.value), 0.15, "S M")
        for name, (*_, paper) in SYSTEMS.items():
            ratio = (
                self.table[f"{name}_err"].value
                / self.table[name].value
                * cat
                / self.table["CaT_err"].value
            )
            yield Row(f"{name}, relative error", paper, np.median(ratio), 0.1 * paper, "S")

    def broadening(self):
        """Broadening

        p(300 km/s) of each polynomial (section 4.4.2), beside the median over the library stars
        of that type, broadened with `~specutils_cat.broaden`. PaT is too small in F7 stars for a
        stable ratio, so that row has no tolerance.
        """
        for name, types in POLYNOMIALS.items():
            for kind in types:
                stars = self.library.select(spectral_type=kind).as_spectrum()
                broad = sc.broaden(stars, 300 * u.km / u.s)
                change = np.median(
                    1 - sc.line_index(stars, name) / sc.line_index(broad, name)
                ).value
                paper = sc.broadening_polynomial(name, spectral_type=kind)(300)
                tolerance = None if (name, kind) == ("PaT", "F7") else 0.04
                yield Row(
                    f"{name}, {len(stars.data)} stars of {kind}", paper, change, tolerance, "M"
                )


SECTIONS = [name for name in vars(Figures) if not name.startswith("_")]


def _table_of_flags(rows):
    lines = [".. csv-table::", "   :header: flag, fault, caught, galaxies, sky", ""]
    for three in zip(rows[::3], rows[1::3], rows[2::3], strict=True):
        flag, _, fault = three[0].what.partition(": ")
        lines.append(f'   ``{flag}``, "{fault}", ' + ", ".join(f"{row.found:.3f}" for row in three))
    return [*lines, ""]


def page(figures):
    lines = [HEAD]
    for name in SECTIONS:
        title, _, *method = inspect.getdoc(getattr(figures, name)).splitlines()
        lines += [title, "-" * len(title), "", *method, ""]
        if name == "flags":
            lines += _table_of_flags(figures._rows(name))
            continue
        lines += [".. csv-table::", "   :header: figure, expected, found, tolerance, uses", ""]
        for row in figures._rows(name):
            found = f"{row.found:.5f}" if row.tolerance == 1e-4 else f"{row.found:.3f}"
            tolerance = (
                f"{row.tolerance:.2g}"
                if isinstance(row.tolerance, int | float)
                else row.tolerance or "none"
            )
            expected = "" if np.isnan(row.expected) else f"{round(row.expected, 4):g}"
            lines.append(f'   "{row.what}", {expected}, {found}, {tolerance}, {row.basis}'.rstrip())
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(__file__).with_name("validation.rst").write_text(page(Figures(sys.argv[1])), "utf-8")
