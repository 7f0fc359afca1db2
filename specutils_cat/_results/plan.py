"""What a table is to hold, and the steps from spectra to its columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from .._analysis.options import Measuring, MeasuringKeywords
from .._analysis.prepare import prepare
from .._analysis.sample import Sample
from .._base.messages import CalibrationWarning, Cause, Cure, Message, in_words, message_of, warn
from .._base.quantities import radial_velocity
from .._base.types import UnitLike
from .._calibration.errors.budget import redshift_spread
from .._calibration.options import Correcting, CorrectingKeywords, needs_sigma
from .._calibration.published import MAX_ADDED_SIGMA
from .._calibration.system.broadening import find_corrections
from .._calibration.system.correction import Correction, NotCalibratedError, correct_by_polynomials
from .._calibration.system.dispersion import (
    Dispersion,
    fitted_dispersion,
    stated_dispersion,
    states_only_instrument,
)
from .._calibration.system.own_fit import correct_by_fits, rests_on_poor_fit
from .._core.batching import of_rows
from .._core.flags import Flag
from .._definitions.catalog import Indices, get_indices
from .._definitions.index import Index, check_unit
from .._definitions.published import LIBRARY_SIGMA, TRIPLET
from .._fitting.options import FIT, Fitting, FittingKeywords
from .._fitting.spectra import FitPlan, Run, fitted_runs, plan_fits
from .._fitting.templates import fingerprint, read_templates
from .provenance import in_brief

Columns = dict[str, np.ndarray]

# These columns give a warning, and are then dropped.
LACKS_MODEL, ONLY_INSTRUMENT = "lacks model", "only instrument"

# What follows the name of an index.
ALWAYS = ("", "_err", "_snr", "_flags")
WITH_VELOCITY = ("_err_rv", "_err_total")
CORRECTED = ("_corr", "_corr_err")
WITHOUT_UNIT = ("_snr", "_flags")

# The headings and suffixes of the numbers, where a row is one index of one spectrum.
LONG_COLUMNS = {
    "value": "",
    "error": "_err",
    "rv_error": "_err_rv",
    "corrected": "_corr",
    "corr_error": "_corr_err",
}
VELOCITY_COLUMNS = ("fitted_velocity", "fitted_velocity_err")
NOISE_COLUMNS = ("noise_scale", "noise_correlation")
_OF_THE_SPECTRUM = ("file", "row", "name", "redshift", "medium", "sigma", "sigma_err", "problem")


def check_names(indices: Sequence[Index], suffixes: Sequence[str]) -> None:
    """Refuse indices that would give two columns one name; FITS ignores the case."""
    seen = set(_OF_THE_SPECTRUM)
    for name in (index.name + suffix for index in indices for suffix in suffixes):
        if name.lower() in seen:
            raise ValueError(
                f"Two columns would be named {name!r}. List each index once, or rename one."
            )
        seen.add(name.lower())


class TableKeywords(MeasuringKeywords, FittingKeywords, CorrectingKeywords, total=False):
    """The options of a table, for type checkers."""


@dataclass(frozen=True)
class Plan:
    """What is the same for every spectrum of a table. It is small, since workers get it."""

    indices: tuple[Index, ...]
    measuring: Measuring
    correcting: Correcting
    fits: FitPlan
    # By the name of the index. Without any, a sigma means that each spectrum's own fit is used.
    corrections: dict[str, Correction]
    recorded: dict[str, Any]  # the options, for the provenance
    # Those of the indices that only serve a check, so that their own faults are not reported.
    unasked: tuple[Index, ...] = ()

    @property
    def unit(self) -> UnitLike | None:
        return self.measuring.unit

    @property
    def fits_redshift(self) -> bool:
        return self.fits.options.fit_redshift

    @property
    def corrects(self) -> bool:
        return self.correcting.sigma is not None

    @property
    def has_velocity_term(self) -> bool:
        return self.fits_redshift or self.correcting.redshift_error is not None

    @property
    def suffixes(self) -> list[str]:
        suffixes = list(ALWAYS)
        if self.has_velocity_term:
            suffixes += WITH_VELOCITY
        if self.corrects:
            suffixes += CORRECTED
        if self.correcting.fits_sigma or self.correcting.is_from_file("sigma"):
            suffixes.append("_sigma")
        return suffixes

    def recording(self, **options: object) -> Self:
        """Return the plan with more options for its provenance."""
        return replace(self, recorded=self.recorded | in_brief(options))

    def measure(
        self,
        sample: Sample,
        correcting: Correcting,
        arms: Sequence[tuple[Sample, list[Index]]] = (),
    ) -> Columns:
        """
        Return plain columns. Nothing warns here, so that it can run on a worker.

        `arms` holds the same objects on other pixels, each with the indices that lie there.
        """
        elsewhere = [index for _, indices in arms for index in indices]
        own = [index for index in self.indices if index not in elsewhere]
        columns = {"name": np.concatenate([stack.names for stack in sample.stacks])}
        columns |= self._measure_arm(sample, own, correcting, redshift_errors(sample, correcting))
        for arm, indices in arms:
            plan, error = self, redshift_errors(sample, correcting)
            if self.fits_redshift:  # all arms are measured at that of the first
                options = replace(self.fits.options, fit_redshift=False)
                plan = replace(self, fits=replace(self.fits, options=options))
                error = np.hypot(columns["redshift_err"], 0 if error is None else error)
            columns = (
                plan._measure_arm(arm.at(columns["redshift"]), indices, correcting, error) | columns
            )
        return {name: columns[name] for name in self.blank_row(np.nan, np.nan)}

    def _measure_arm(
        self,
        sample: Sample,
        indices: list[Index],
        correcting: Correcting,
        redshift_error: np.ndarray | None,
    ) -> Columns:
        stated, pieces = None, []
        if self.corrects and not correcting.fits_sigma:
            wavelengths = [float(np.mean(_centres(self.indices))), *_centres(indices)]
            stated = stated_dispersion(sample, correcting, wavelengths)
        for run in fitted_runs(sample, self.fits, None if stated is None else stated.sigma[0]):
            error = None if redshift_error is None else of_rows(redshift_error, run.rows)
            dispersion = None if stated is None else Dispersion(*(x[:, run.rows] for x in stated))
            pieces.append(self._measure_run(run, indices, error, dispersion))
        return {name: np.concatenate([columns[name] for columns in pieces]) for name in pieces[0]}

    def _measure_run(
        self,
        run: Run,
        indices: list[Index],
        redshift_error: np.ndarray | None,
        dispersion: Dispersion | None,
    ) -> Columns:
        """`dispersion` has a row for the spectrum as a whole, and then one for each index."""
        sample, kinematics = run.sample, run.kinematics
        columns = {"redshift": sample.redshift, LACKS_MODEL: run.lacks_model}
        columns["medium"] = sample.spread([stack.medium for stack in sample.stacks])
        columns[ONLY_INSTRUMENT] = sample.spread(list(map(states_only_instrument, sample.stacks)))
        if kinematics is not None and self.fits_redshift:
            columns["redshift_err"] = kinematics.redshift_error
            velocity = radial_velocity(kinematics.redshift, kinematics.redshift_error)
            columns["fitted_velocity"], columns["fitted_velocity_err"] = velocity
            redshift_error = np.hypot(
                kinematics.redshift_error, 0 if redshift_error is None else redshift_error
            )
        if self.correcting.fits_sigma:
            dispersion = fitted_dispersion(run.fits, _centres(indices))
        if dispersion is not None:
            columns["sigma"], columns["sigma_err"] = dispersion.sigma[0], dispersion.error[0]
        if self.fits.options.noise:
            columns |= _noise_columns(sample)
        if not indices:
            return columns

        result = sample.measure(indices, redshift_error=redshift_error, snr=True)
        # Each has a row for each index.
        by_suffix = {"": result.value, "_err": result.error, "_flags": result.flags}
        by_suffix["_snr"] = np.asarray(result.snr)
        if result.shift_error is not None:
            by_suffix["_err_rv"] = result.shift_error
            by_suffix["_err_total"] = np.hypot(result.error, result.shift_error)
        if dispersion is not None:
            at_indices = Dispersion(dispersion.sigma[1:], dispersion.error[1:])
            by_suffix |= self._corrected(run, indices, by_suffix, at_indices)
        for row, index in enumerate(indices):
            columns |= {index.name + suffix: values[row] for suffix, values in by_suffix.items()}
        return columns

    def _corrected(
        self, run: Run, indices: list[Index], by_suffix: Columns, dispersion: Dispersion
    ) -> Columns:
        """Return the corrected values and their errors, and add to the flags."""
        measured = by_suffix[""], by_suffix.get("_err_total", by_suffix["_err"])
        target, flags = self.correcting.target, by_suffix["_flags"]
        if self.corrections or self.fits.options.fit_lines:
            corrected = correct_by_polynomials(
                self.corrections, indices, measured, dispersion, target
            )
        else:
            is_fitted = self.correcting.fits_sigma
            corrected = correct_by_fits(
                run, indices, measured, dispersion, target, is_fitted=is_fitted
            )
        is_on_system = flags & Flag.LINES_FITTED.value != 0
        corrected.value[is_on_system], corrected.error[is_on_system] = (
            x[is_on_system] for x in measured
        )
        has_value = np.isfinite(corrected.value)
        flags[np.isfinite(measured[0]) & ~has_value] |= Flag.UNCORRECTED.value
        if self.measuring.checks:
            flags[has_value & corrected.is_large] |= Flag.LARGE_CORRECTION.value
            if self.correcting.fits_sigma or not (self.corrections or self.fits.options.fit_lines):
                flags[has_value & rests_on_poor_fit(run.fits, indices)] |= Flag.POOR_MODEL.value
        return {"_corr": corrected.value, "_corr_err": corrected.error, "_sigma": dispersion.sigma}

    def blank_row(self, redshift: float, sigma: float) -> Columns:
        """Return the columns of `measure` for a file that could not be read."""
        row: dict[str, object] = {"name": "", "redshift": redshift}
        if self.fits_redshift:
            row |= dict.fromkeys(("redshift_err", *VELOCITY_COLUMNS), np.nan)
        row["medium"] = ""
        if self.fits.needs_model:
            row[LACKS_MODEL] = False
        if self.fits.options.noise:
            row |= dict.fromkeys(NOISE_COLUMNS, np.nan)
        if self.corrects:
            row["sigma"] = sigma
        if self.correcting.is_from_file("sigma"):
            row[ONLY_INSTRUMENT] = False
        if self.correcting.fits_sigma:
            row["sigma_err"] = np.nan
        for index in self.indices:
            row |= {index.name + suffix: np.nan for suffix in self.suffixes}
            row[f"{index.name}_flags"] = np.int32(Flag.BAD_FILE)
        return {name: np.array([value]) for name, value in row.items()}


def _noise_columns(sample: Sample) -> Columns:
    models = sample.stacks[0].models
    noise = None if models is None else models.noise
    found = (np.nan, np.nan) if noise is None else (noise.scale, np.sum(noise.correlation[:1]))
    return {name: np.array([value]) for name, value in zip(NOISE_COLUMNS, found, strict=True)}


def _centres(indices: Sequence[Index]) -> list[float]:
    return [float(np.mean(index._span)) for index in indices]


def make_plan(indices: Indices, options: Mapping[str, Any]) -> Plan:
    chosen = get_indices(indices)
    fitting = Fitting.take(options)
    correcting = Correcting.take(options)
    measuring = fitting.resolve(Measuring.take(options))
    has_fit = fitting.fit_redshift or fitting.fits_model or correcting.fits_sigma
    if fitting.template is not None and not has_fit and correcting.sigma is None:
        raise ValueError(
            Message(needs_sigma("template"), Cure("For a fit, give {model} too.", model=FIT))
        )
    recorded = measuring.recorded() | fitting.recorded() | correcting.recorded()
    corrections = _polynomials(chosen, fitting, correcting, measuring.unit)
    if corrections:
        recorded["polynomials"] = {n: c.polynomial.coef.tolist() for n, c in corrections.items()}
        recorded["additive"] = ",".join(n for n, c in corrections.items() if c.additive) or None
    if fitting.fit_lines and (correcting.target(TRIPLET[1]) != LIBRARY_SIGMA).any():
        cause = Cause("{fit_lines} gives CaT at the library's resolution, and at no other.")
        raise ValueError(Message(cause, Cure("Leave out {target_sigma} and {target_fwhm}.")))
    corrects_by_fit = correcting.sigma is not None and not (corrections or fitting.fit_lines)
    fits = plan_fits(fitting, chosen, needs_fit=correcting.fits_sigma or corrects_by_fit)
    if has_fit or corrects_by_fit:
        recorded["search_range"] = fitting.reach
    if fits.given is not None:
        recorded["model"] = fingerprint(fits.given)
    if fitting.template is not None:
        recorded["template"] = fingerprint(
            prepare(read_templates(fitting.template), Measuring(checks=False))
        )
    plan = Plan(chosen, measuring, correcting, fits, corrections, in_brief(recorded))
    check_names(chosen, plan.suffixes)
    check_unit(chosen, plan.unit)
    return plan


def _polynomials(
    indices: Sequence[Index], fitting: Fitting, correcting: Correcting, unit: UnitLike | None
) -> dict[str, Correction]:
    """Return the corrections that all spectra share; none if each is to have that of its fit."""
    if correcting.sigma is None:
        return {}
    template = None
    if correcting.spectral_type is None:
        # One template is its own best mix, so within the range of its polynomial no fit is needed.
        template = None if fitting.template is None else read_templates(fitting.template)
        is_in_range = (correcting.target(_centres(indices)) <= MAX_ADDED_SIGMA).all()
        is_one = (
            template is not None and len(prepare(template, Measuring(checks=False)).redshift) == 1
        )
        if correcting.fits_sigma or not (is_one and is_in_range):
            return {}
    elif not (fitting.fit_redshift or fitting.fits_model or correcting.fits_sigma):
        template = fitting.template  # refused below, since nothing would use it
    found = find_corrections(indices, correcting.spectral_type, template, unit)
    corrections = {item.name: item for item in found if isinstance(item, Correction)}
    reasons = [message_of(item) for item in found if not isinstance(item, Correction)]
    if not corrections:
        raise NotCalibratedError(reasons[0])
    if reasons:
        lost = in_words(index.name for index in indices if index.name not in corrections)
        warn(Message(f"The corrected columns of {lost} are NaN.", reasons[0]), CalibrationWarning)
    return corrections


def redshift_errors(sample: Sample, correcting: Correcting) -> np.ndarray | None:
    """Return them as redshifts, with one entry or one for each spectrum."""
    if not correcting.is_from_file("redshift_error"):
        return redshift_spread(sample, correcting.redshift_error)
    stated = [stack.labels.redshift_error or np.nan for stack in sample.stacks]
    return redshift_spread(sample, sample.spread(stated).reshape(sample.shape))
