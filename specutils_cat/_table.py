"""Indices as a table."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable
from specutils import Spectrum

from ._analysis.containers import Spectra
from ._analysis.explain import warn_assumptions, warn_no_values
from ._analysis.options import Options, takes_options
from ._analysis.prepare import prepare
from ._analysis.sample import Sample
from ._calibration.broadening import Correction, NotCalibratedError, find_correction
from ._calibration.budget import velocity_term, warn_lost_terms
from ._calibration.published import LIBRARY_SIGMA
from ._core.flags import Flag
from ._definitions.catalog import Indices, get_indices
from ._definitions.index import Index, result_unit
from ._exceptions import CalibrationWarning, warn
from ._quantities import KM_S, per_spectrum, plain, value_and_error
from ._types import Numbers, Redshifts
from ._version import __version__

TABLE_FORMAT = 1
Columns = dict[str, np.ndarray]

# The headings and suffixes of the numbers, where a row is one index of one spectrum.
LONG_COLUMNS = {
    "value": "",
    "error": "_err",
    "rv_error": "_err_rv",
    "corrected": "_corr",
    "corr_error": "_corr_err",
}
_OTHER_COLUMNS = ("file", "row", "name", "redshift", "medium", "sigma", "problem")


@takes_options
def measure_indices(
    spectra: Spectra,
    indices: Indices = None,
    *,
    redshift_error: Redshifts | None = None,
    sigma: Numbers | None = None,
    sigma_error: Numbers | None = None,
    spectral_type: str | None = None,
    template: Spectrum | None = None,
    target_sigma: Numbers = LIBRARY_SIGMA,
    **options: Unpack[Options],
) -> QTable:
    """
    Measure several indices on any number of spectra.

    Parameters
    ----------
    spectra : `~specutils.Spectrum`, `~specutils.SpectrumCollection` or list of Spectrum
        Of any dimension; rows follow the spectra in C order.
    indices : list of str or index definitions, optional
        Default: CaT, PaT and CaT*.
    redshift_error : float, array or `~astropy.units.Quantity`, optional
        Adds ``NAME_err_rv`` and ``NAME_err_total``; see `error_budget`.
    sigma : float, array or `~astropy.units.Quantity`, optional
        The total dispersion in km/s. Adds ``NAME_corr`` and ``NAME_corr_err``; an index or a
        sigma that has no correction gets NaN there, and `Flag.UNCORRECTED`.
    sigma_error, spectral_type, template, target_sigma : optional
        As for `correct_broadening`.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each spectrum: ``name``, ``redshift``, ``medium``, and for each index ``NAME``,
        ``NAME_err``, ``NAME_snr`` (per Angstrom) and ``NAME_flags``. Where there is no value it
        is NaN, the `Flag` bits say why, and one `NoValueWarning` sums them up. ``meta`` records
        the versions, options and definitions as JSON.
    """
    sample = prepare(spectra, **options)
    plan = make_plan(
        indices,
        sample.unit,
        redshift_error=redshift_error,
        sigma=sigma,
        sigma_error=sigma_error,
        spectral_type=spectral_type,
        template=template,
        target_sigma=target_sigma,
    )
    warn_assumptions(sample)
    columns = plan.measure(sample, redshift_error, sigma, sigma_error)
    return plan.table(columns, options)


@dataclass(frozen=True)
class Plan:
    """What to measure and which columns to make; the same for every spectrum of a table."""

    indices: tuple[Index, ...]
    unit: Any
    with_velocity: bool
    corrections: tuple[Correction | None, ...] | None
    target_sigma: np.ndarray
    record: Mapping[str, Any]

    @property
    def suffixes(self) -> list[str]:
        velocity = ["_err_rv", "_err_total"] * self.with_velocity
        corrected = ["_corr", "_corr_err"] * (self.corrections is not None)
        return ["", "_err", "_snr", "_flags", *velocity, *corrected]

    def measure(self, sample: Sample, redshift_error: Any, sigma: Any, sigma_error: Any) -> Columns:
        """Return plain columns. Nothing warns here, so that it can run on a worker."""
        result = sample.measure(self.indices)
        counts = [len(part.stack) for part in sample.parts]
        columns = {
            "name": np.concatenate([part.names for part in sample.parts]),
            "redshift": sample.redshift,
            "medium": np.repeat([part.medium for part in sample.parts], counts),
        }
        fields, error = [result.value, result.error, result.snr, result.flags], result.error
        if self.with_velocity:
            velocity = velocity_term(sample, self.indices, result.value, redshift_error)
            error = np.hypot(error, velocity)
            fields += [velocity, error]
        if self.corrections is not None:
            sigma, spread = value_and_error(sigma, sigma_error, KM_S, "sigma")
            sigma = per_spectrum(sigma, sample.shape, "sigma")
            spread = per_spectrum(
                np.zeros(1) if spread is None else spread, sample.shape, "sigma_error"
            )
            corrected = np.full((2, *error.shape), np.nan)
            for row, correction in enumerate(self.corrections):
                if correction:
                    corrected[:, row] = correction.apply(
                        result.value[row], error[row], sigma, spread, self.target_sigma
                    )
            result.flags[np.isfinite(result.value) & np.isnan(corrected[0])] |= (
                Flag.UNCORRECTED.value
            )
            columns["sigma"] = np.full(sum(counts), sigma)
            fields += list(corrected)
        for row, index in enumerate(self.indices):
            for suffix, field in zip(self.suffixes, fields, strict=True):
                columns[index.name + suffix] = field[row]
        return columns

    def table(self, columns: Columns, options: Mapping[str, Any]) -> QTable:
        """Give the columns their units and provenance, and warn once of what they lack."""

        def stacked(suffix: str) -> np.ndarray:
            return np.array([columns[index.name + suffix] for index in self.indices])

        warn_no_values(self.indices, stacked("_flags"))
        if self.with_velocity:
            warn_lost_terms(stacked(""), stacked("_err_rv"))
        # Indices that share a range share its warnings.
        for correction in {round(c.lowest): c for c in self.corrections or () if c}.values():
            correction.check(columns["sigma"], self.target_sigma, strict=False)

        units = {"sigma": KM_S}
        for index in self.indices:
            with_unit = (s for s in self.suffixes if s not in ("_snr", "_flags"))
            units |= {index.name + suffix: result_unit(index, self.unit) for suffix in with_unit}
        data = {name: c << units[name] if name in units else c for name, c in columns.items()}
        return QTable(data, meta=self.meta(options), copy=False)

    def meta(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return the provenance, flat and in ASCII so that a FITS header holds it."""
        given = {"max_masked_fraction": 0.2, **options, **self.record}
        records = {
            "VERSIONS": _versions(),
            "OPTIONS": {k: _brief(k, v) for k, v in given.items() if v is not None},
            "INDICES": [_definition(index, self.unit) for index in self.indices],
        }
        # astropy misreads a quote that falls on the break between two CONTINUE cards.
        texts = {key: json.dumps(value).replace("'", r"\u0027") for key, value in records.items()}
        return {"CATFMT": TABLE_FORMAT, **texts}


def make_plan(
    indices: Indices,
    unit: Any,
    *,
    redshift_error: Any = None,
    sigma: Any = None,
    sigma_error: Any = None,
    spectral_type: str | None = None,
    template: Spectrum | None = None,
    target_sigma: Any = LIBRARY_SIGMA,
) -> Plan:
    chosen, target = get_indices(indices), plain(target_sigma, KM_S, "target_sigma")
    record: dict[str, Any] = {"redshift_error": redshift_error}
    corrections = None
    if sigma is not None:
        if target.ndim:
            raise ValueError("A table is corrected to one target_sigma; give a single value.")
        corrections = _corrections(chosen, spectral_type, template, unit)
        polynomials = {c.name: c.polynomial.coef.tolist() for c in corrections if c}
        record |= {"sigma": sigma, "sigma_error": sigma_error, "spectral_type": spectral_type}
        record |= {"target_sigma": float(target), "polynomials": polynomials}
    elif not (sigma_error is spectral_type is template is None and (target == LIBRARY_SIGMA).all()):
        raise ValueError("A broadening correction needs sigma=..., the total dispersion in km/s.")
    plan = Plan(chosen, unit, redshift_error is not None, corrections, target, record)

    names = [*_OTHER_COLUMNS, *(index.name + s for index in chosen for s in plan.suffixes)]
    # FITS ignores the case of column names.
    (name, count), *_ = Counter(name.lower() for name in names).most_common()
    if count > 1:
        raise ValueError(
            f"Two columns would be named {name!r}; list each index once, or rename one."
        )
    for index in chosen:
        result_unit(index, unit)
    return plan


def _corrections(
    indices: Sequence[Index], spectral_type: str | None, template: Spectrum | None, unit: Any
) -> tuple[Correction | None, ...]:
    corrections: list[Correction | None] = []
    problems = []
    for index in indices:
        try:
            corrections.append(find_correction(index, spectral_type, template, unit))
        except NotCalibratedError as error:
            corrections.append(None)
            problems.append(str(error))
    if len(problems) == len(indices):
        raise ValueError(problems[0])
    if problems:
        warn(f"Some corrected columns are NaN. {' '.join(problems)}", CalibrationWarning)
    return tuple(corrections)


@cache
def _versions() -> dict[str, str]:
    others = {name: version(name) for name in ("specutils", "astropy", "numpy")}
    return {"specutils_cat": __version__, **others}


def _brief(name: str, value: Any) -> Any:
    if isinstance(value, str | dict | int | float):
        return value
    if name in ("redshift", "redshift_error", "sigma", "sigma_error") and np.iterable(value):
        return "one for each spectrum"
    if isinstance(value, u.Quantity | u.UnitBase):
        return str(value)
    return np.asarray(value).tolist()


def _definition(index: Index, unit: Any) -> dict[str, Any]:
    return {
        "name": index.name,
        "unit": str(result_unit(index, unit)),
        "medium": index.medium,
        "reference": index.reference,
        "terms": [term._asdict() for term in index._terms],
    }
