"""Indices as a table: its columns, their units, and the warnings that go with them."""

from dataclasses import replace
from itertools import product
from typing import Any, Unpack

import numpy as np
from astropy.table import QTable

from .._analysis.explain import warn_assumptions, warn_doubts, warn_no_values
from .._analysis.prepare import Spectra, prepare
from .._base.messages import (
    CalibrationWarning,
    Cause,
    Cure,
    Message,
    NoValueWarning,
    in_words,
    share,
    some_files,
    warn,
)
from .._base.options import public
from .._base.quantities import KM_S, LIGHT_SPEED
from .._calibration.errors.budget import warn_lost_terms
from .._calibration.system.correction import check_range
from .._core.flags import Flag
from .._core.model.starlight import SHARPEST
from .._definitions.catalog import Indices
from .._definitions.index import band_text, result_unit
from .._fitting.kinematics import UNRESOLVED
from .._fitting.options import FIT
from .._fitting.spectra import warn_of_lacking
from .plan import (
    LACKS_MODEL,
    ONLY_INSTRUMENT,
    VELOCITY_COLUMNS,
    WITHOUT_UNIT,
    Columns,
    Plan,
    TableKeywords,
    make_plan,
)
from .provenance import provenance


@public
def measure_indices(
    spectra: Spectra, indices: Indices = None, **options: Unpack[TableKeywords]
) -> QTable:
    """
    Measure several indices on any number of spectra.

    Parameters
    ----------
    spectra : `~specutils.Spectrum`, `~specutils.SpectrumCollection` or list of Spectrum
        Of any dimension; rows follow the spectra in C order.
    indices : list of str or index definitions, optional
        Default: CaT, PaT and CaT*.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each spectrum: ``name``, ``redshift``, ``medium``, and for each index ``NAME``,
        ``NAME_err``, ``NAME_snr`` (per Angstrom) and ``NAME_flags``. Where there is no value it
        is NaN, the `Flag` bits say why, and one `NoValueWarning` sums them up. ``meta`` records
        the versions, options and definitions as JSON.
    """
    plan = make_plan(indices, options)
    sample = prepare(spectra, plan.measuring)
    warn_assumptions(sample, guessed=plan.fits_redshift)
    return make_table(plan, plan.measure(sample, plan.correcting))


class ResultTable(QTable):
    """A QTable that lives as long as a column taken from it, whose errors are in another."""

    def __getitem__(self, item: object) -> Any:
        found = super().__getitem__(item)
        if isinstance(item, str):
            found._table_keeper = _Keeper(self)  # astropy's own reference is a weak one
        return found


class _Keeper:
    """A reference that is left out of pickles and copies."""

    def __init__(self, table: QTable) -> None:
        self.table = table

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()


def make_table(plan: Plan, columns: Columns) -> QTable:
    """Give the columns their units and provenance, and warn once of what they lack."""
    columns = dict(columns)
    if plan.fits.needs_model:
        warn_of_lacking(plan.fits, columns.pop(LACKS_MODEL), columns.get("file"))
    if (
        is_taken_as_star := columns.pop(ONLY_INSTRUMENT, np.False_)
        & np.isfinite(columns.get("sigma", 0))
    ).any():
        message = Message(
            "Only the instrument's resolution is stated for "
            f"{share(is_taken_as_star.sum(), is_taken_as_star.size)}, "
            "so that is taken as the total sigma. This is right for a star.",
            Cure("For a galaxy, use {sigma}.", sigma=FIT),
            where=some_files(columns.get("file"), is_taken_as_star),
        )
        warn(message, CalibrationWarning)
    _warn_of_values(plan, columns)
    _warn_of_corrections(plan, columns)
    units = dict.fromkeys(("sigma", "sigma_err", *VELOCITY_COLUMNS), KM_S)
    for index, suffix in product(plan.indices, plan.suffixes):
        if suffix not in WITHOUT_UNIT:
            units[index.name + suffix] = (
                KM_S if suffix == "_sigma" else result_unit(index, plan.unit)
            )
    with_units = {
        name: values << units[name] if name in units else values for name, values in columns.items()
    }
    return ResultTable(
        with_units, meta=provenance(plan.indices, plan.unit, plan.recorded), copy=False
    )


def _stacked(plan: Plan, columns: Columns, suffix: str) -> np.ndarray:
    return np.array([columns[index.name + suffix] for index in plan.indices])


def _warn_of_values(plan: Plan, columns: Columns) -> None:
    plan = replace(plan, indices=tuple(i for i in plan.indices if i not in plan.unasked))
    flags, files = _stacked(plan, columns, "_flags"), columns.get("file")
    warn_no_values(plan.indices, flags, plan.fits.failure if plan.fits_redshift else None, files)
    warn_doubts(plan.indices, flags, files)
    if plan.has_velocity_term:
        warn_lost_terms(_stacked(plan, columns, ""), _stacked(plan, columns, "_err_rv"), files)


def _warn_of_corrections(plan: Plan, columns: Columns) -> None:
    if not plan.corrects:
        return
    sigma, files = columns["sigma"], columns.get("file")
    was_read = _stacked(plan, columns, "_flags")[0] != Flag.BAD_FILE
    unknown = np.isnan(sigma) & was_read
    if plan.correcting.is_from_file("sigma") and unknown.any():
        message = Message(
            "No velocity dispersion and resolution are stated for "
            f"{share(unknown.sum(), unknown.size)}, so the corrected value is NaN there.",
            Cure("Give {sigma} a number instead."),
            where=some_files(files, unknown),
        )
        warn(message, CalibrationWarning)
    unknown &= np.isfinite(_stacked(plan, columns, "")).any(axis=0)
    if plan.correcting.fits_sigma and unknown.any():
        message = Message(
            f"The fit gives no sigma for {share(unknown.sum(), unknown.size)}, so the corrected "
            "value is NaN there. There are two possible causes.",
            *UNRESOLVED,
            plan.fits.failure,
            where=some_files(files, unknown),
        )
        warn(message, CalibrationWarning)
    has_error = np.isfinite(_stacked(plan, columns, "_corr") + _stacked(plan, columns, "_err"))
    if plan.has_velocity_term:
        has_error &= np.isfinite(_stacked(plan, columns, "_err_rv"))
    lost = (has_error & np.isnan(_stacked(plan, columns, "_corr_err"))).any(axis=0)
    if lost.any():
        words = "{sigma_error} is missing for {0}, so the corrected value has no error there."
        cause = Cause(words, share(lost.sum(), lost.size))
        warn(Message(cause, where=some_files(files, lost)), NoValueWarning)
    targets = {index.name: plan.correcting.target(np.mean(index._span)) for index in plan.indices}
    check_range(list(plan.corrections.values()), sigma, targets, strict=False, files=files)
    if not plan.corrections:
        _warn_of_own_corrections(plan, columns, targets)


def _warn_of_own_corrections(plan: Plan, columns: Columns, targets: dict[str, np.ndarray]) -> None:
    assert plan.fits.bank is not None
    files, bank = columns.get("file"), plan.fits.bank
    has_value, is_corrected = (np.isfinite(_stacked(plan, columns, x)) for x in ("", "_corr"))
    lost = has_value & ~is_corrected & np.isfinite(columns["sigma"])
    if lost.any():
        names = in_words(
            (i.name for i, row in zip(plan.indices, lost, strict=True) if row.any()), most=4
        )
        message = Message(
            f"The corrected columns of {names} are NaN for "
            f"{share(lost.any(axis=0).sum(), lost.shape[1])}: "
            "there is no fit that covers the bands, or it gives no sigma there.",
            f"The templates cover {band_text(np.round(plan.fits.span))} Angstrom at rest.",
            Cure("Give stars or population models like the object with {template}."),
            Cure("Or take the correction from {spectral_type}."),
            where=some_files(files, lost.any(axis=0)),
        )
        warn(message, CalibrationWarning)
    sharper = [
        index.name
        for index, row in zip(plan.indices, is_corrected, strict=True)
        if row.any()
        and targets[index.name]
        < SHARPEST * LIGHT_SPEED * bank.resolution(np.log(index._span)).mean()
    ]
    if sharper:
        message = Message(
            f"The target is sharper than the templates at {in_words(sharper, most=4)}, so the "
            "correction is extrapolated.",
            Cure("Give {target_fwhm} their resolution or more: 2.51 for the MILES family."),
        )
        warn(message, CalibrationWarning)
