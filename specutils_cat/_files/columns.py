"""A spectrum from the columns of a table."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import astropy.units as u
import numpy as np

from .._base.labels import Labels
from .._base.messages import Cause, Cure, Message, ReadError, in_words
from .arms import covering_row
from .options import NAME_ERROR_TYPE, NO_ERRORS, Hints, listed
from .raw import Raw
from .roles import (
    ERROR_ROLES,
    MASK_ROLES,
    belonging,
    best,
    is_named_after,
    is_plainly_a_mask,
    role,
    unused,
    words,
)
from .sheet import Sheet
from .units import (
    flux_unit,
    is_flux_density,
    logarithmic_flux,
    named_medium,
    parse_unit,
    spectral_axis,
)

Roles = Sequence[str | None]

_NAME_COLUMNS = Cure("Name the columns of wavelength, flux and any errors and mask with {columns}.")


class _ColumnNumbers(NamedTuple):
    """The numbers of the columns, from 0."""

    wave: int
    flux: int
    error: int | None = None
    mask: int | None = None


def from_columns(sheet: Sheet, hints: Hints, stated: Mapping[str, str] | None = None) -> Raw:
    """Read a table; `stated` holds the roles that its format gives to names in capitals."""
    roles = _roles(sheet, stated or {})
    notes: list[Message] = []
    wave_at, flux_at, error_at, mask_at = _choose(sheet, roles, hints, notes)
    if roles[flux_at] == "log" and hints.flux_unit is None:
        raise ReadError(logarithmic_flux(sheet.names[flux_at]))
    wave = column_axis(sheet.numbers(wave_at), sheet.names[wave_at], sheet.units[wave_at], hints)
    medium, row = _medium(sheet, roles, wave_at), slice(None)
    if wave.ndim == 2:
        same = np.array_equal(wave.value, wave.value[[0] * len(wave)], equal_nan=True)
        if not same or hints.rows is not None:
            row = slice(at := covering_row(list(wave), hints), at + 1)
        wave = wave[row][0]

    def column(at: int) -> np.ndarray:
        values = sheet.numbers(at)[row]
        if wave.ndim != 1 or values.shape[-1:] != wave.shape:
            cause = f"The column {sheet.names[at]} does not match the wavelengths in shape."
            raise ReadError(Message(cause, _NAME_COLUMNS))
        return values[0] if values.shape[:-1] == (1,) else values

    flux_name = "f_nu" if sheet.declaration(flux_at).is_per_frequency else sheet.names[flux_at]
    unit = flux_unit(hints.flux_unit, sheet.units[flux_at], notes, flux_name)
    raw = Raw(wave, column(flux_at), unit, labels=Labels(medium=medium), notes=notes)
    if count := np.ma.count_masked(sheet.columns[flux_at]) if sheet.lines is None else 0:
        notes.append(
            Message(
                Cause("The table marks {0} of the fluxes as null, so they are bad pixels.", count)
            )
        )
    if error_at is not None and all(isinstance(c, str) and not c for c in sheet.columns[error_at]):
        notes.append(
            Message(f"The column {sheet.names[error_at]!r} is blank, so there are no errors.")
        )
    elif error_at is not None:
        kinds = (role(sheet.units[error_at]), roles[error_at])
        kind = next((k for k in kinds if k in ERROR_ROLES), "" if sheet.names[error_at] else "std")
        if not (kind or hints.error_type):
            cause = (
                f"The column {sheet.names[error_at]!r} may hold errors, but their kind is unclear."
            )
            raise ReadError(Message(cause, NAME_ERROR_TYPE, NO_ERRORS))
        raw.set_error(column(error_at), kind or "std", sheet.units[error_at], hints)
    if mask_at is not None:
        name = sheet.names[mask_at]
        is_sure = (
            hints.columns
            or sheet.declaration(mask_at).role
            or is_plainly_a_mask(name, sheet.names[flux_at])
        )
        raw.add_mask(
            column(mask_at), name, zero_is_bad=roles[mask_at] == "good", is_guess=not is_sure
        )
    if hints.columns is None and (unknown := _unknown(sheet, roles, flux_at, wave_at, error_at)):
        cure = Cure("If the errors or a mask are there, name them with {columns}.")
        notes.append(Message(unused("column", unknown), cure))
    if hints.columns is None:
        _name_other_fluxes(sheet, roles, _ColumnNumbers(wave_at, flux_at, error_at), notes)
    return raw


def _roles(sheet: Sheet, stated: Mapping[str, str]) -> Roles:
    """Go by the format's documents, then by what the file declares, then by the name."""
    roles = []
    for at, name in enumerate(sheet.names):
        declared, guessed = sheet.declaration(at).role, role(name)
        if declared in ("std", "mask") and guessed in ("var", "ivar", "good"):
            declared = None  # those words do not tell which kind of error or mask it is
        roles.append(stated.get(name.upper()) or declared or guessed)
    return roles


def _name_other_fluxes(
    sheet: Sheet, roles: Roles, used: _ColumnNumbers, notes: list[Message]
) -> None:
    names = sheet.names
    others = [name for at, name in enumerate(names) if roles[at] == "flux" and at != used.flux]
    if others:
        errors = belonging(names, roles, names.index(others[0]), ERROR_ROLES)
        error = errors[0] if errors else used.error
        choice = [names[used.wave], others[0], *([] if error is None else [names[error]])]
        cause = (
            f"The flux is read from {names[used.flux]}, and not from "
            f"{in_words(others, conjunction='or')}."
        )
        cure = Cure("To measure another, name it as in {columns}.", columns=",".join(choice))
        notes.append(Message(cause, cure))


def _unknown(sheet: Sheet, roles: Roles, flux_at: int, *used: int | None) -> list[str]:
    """Return the columns of numbers that are shaped like the flux and have no known role."""
    names, shape = [], np.shape(sheet.columns[flux_at])
    for at, name in enumerate(sheet.names):
        if roles[at] is None and at not in (flux_at, *used):
            with suppress(ReadError):
                values = sheet.numbers(at)
                counts = values.ndim == 1 and (np.diff(values) == 1).all()
                if values.shape == shape and _varies(values) and not counts:
                    names.append(name or str(at + 1))
    return names


def _varies(values: np.ndarray) -> bool:
    """A column that is the same in all rows says something of the object, and not of its pixels."""
    return bool(np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None))


def _medium(sheet: Sheet, roles: Roles, wave_at: int) -> str | None:
    """Return what this column says of itself, or what follows from a second one that does."""

    def stated(at: int) -> str | None:
        text = f"{words(sheet.names[at])} {words(sheet.units[at])}"
        if "obs.atmos" in sheet.declaration(at).ucd:
            return "air"
        return named_medium(text) or named_medium(sheet.declaration(at).description)

    if medium := stated(wave_at):
        return medium
    for at in (at for at, found in enumerate(roles) if found == "wave"):
        if other := stated(at):
            ratios = sheet.numbers(wave_at) / np.where(
                sheet.numbers(at) > 0, sheet.numbers(at), np.nan
            )
            ratios = ratios[ratios > 0]
            # Air's refractive index is about 1.00028.
            steps = np.median(ratios - 1) / 2.8e-4 + (other == "vacuum") if ratios.size else np.nan
            for step, name in enumerate(("air", "vacuum")):
                if abs(steps - step) < 0.2:
                    return name
    return None


def column_axis(values: np.ndarray, heading: str, stated: str, hints: Hints) -> u.Quantity:
    """Give a column of wavelengths the unit that it states, or that its heading implies."""
    unit = _wavelength_unit(f"{words(heading)} {words(stated)}", stated)
    return spectral_axis(values, unit, hints.wavelength_unit)


def _wavelength_unit(name: str, stated: str) -> str:
    """Return the unit of a column such as "wave_nm", "loglam" or "lambda (air, nm)"."""
    stated = re.sub(r"\b(in|air|vac(uum)?|rest|obs(erved)?)\b|,", "", stated, flags=re.I).strip()
    for word in name.split()[1:]:
        if not stated and (unit := parse_unit(word)) is not None and unit.is_equivalent(u.AA):
            stated = word
    if (logarithm := re.match("log|ln", name)) and not re.match("log|ln|dex", stated):
        return f"{logarithm[0]}({stated})"
    return stated


def _choose(sheet: Sheet, roles: Roles, hints: Hints, notes: list[Message]) -> _ColumnNumbers:
    names = sheet.names
    listing = f"The columns are {', '.join(name or str(n) for n, name in enumerate(names, 1))}."
    if hints.columns is None:
        positions = _by_role(sheet, roles, listing, hints, notes)
        return positions if hints.error is None else positions._replace(error=None)
    chosen = [_column_number(names, column, listing) for column in listed(hints.columns)]
    if not 2 <= len(set(chosen)) == len(chosen) <= 4:
        raise ReadError(Message("Two to four different columns are needed.", _NAME_COLUMNS))
    positions = _ColumnNumbers(*chosen)
    errors = belonging(names, roles, chosen[1], ERROR_ROLES)
    if hints.error is not None:
        return positions._replace(error=None)
    if errors and positions.error is None:
        cause = Cause("There are no errors, since {columns} leaves out {0}.", names[errors[0]])
        notes.append(Message(cause, Cure("Add it, or confirm with {error}.", error=False)))
    return positions


def _column_number(names: Sequence[str], column: str, listing: str) -> int:
    text = str(column).strip()
    for spelled in (list(names), [words(name) for name in names]):
        if matches := [n for n, name in enumerate(spelled) if name and name in (text, words(text))]:
            return matches[0]
    if text.isdigit() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ReadError(f"There is no column {text!r}. {listing} Numbers count from 1.")


def _by_role(
    sheet: Sheet, roles: Roles, listing: str, hints: Hints, notes: list[Message]
) -> _ColumnNumbers:
    names = sheet.names
    waves = _declared(sheet, roles, ["wave"])[:1] or best(names, "wave", roles)
    fluxes = _declared(sheet, roles, ["flux"])
    if len(fluxes) != 1:
        fluxes = best(names, "flux", roles) or best(names, "data", roles) or best(names, "log")[:1]
    fluxes = fluxes or [
        at for at, unit in enumerate(sheet.units) if not roles[at] and is_flux_density(unit)
    ]
    if len(names) in (2, 3):
        # Few columns go by position, unless their names say otherwise beyond doubt.
        if not waves and roles[0] is None:
            waves = [0]
        if waves == [0] and roles[1] is None:
            fluxes = [] if roles[-1] == "flux" else [1]
    if len(waves) != 1 or len(fluxes) != 1:
        raise ReadError(
            Message("It is unclear which columns hold the spectrum.", listing, _NAME_COLUMNS)
        )

    (flux,), declared_errors = fluxes, _declared(sheet, roles, ERROR_ROLES)
    is_vouched = len(declared_errors) == 1 and _declared(sheet, roles, ["flux"]) == fluxes
    if is_vouched:  # unless only the flux is marked as the main one
        is_vouched = (
            sheet.declaration(declared_errors[0]).is_main == sheet.declaration(flux).is_main
        )
    errors = declared_errors if is_vouched else belonging(names, roles, flux, ERROR_ROLES)
    rest = [at for at in range(len(names)) if at not in waves + fluxes]
    unclear = [
        p for p in rest if roles[p] == "unclear" or (len(rest) == 1 and roles[p] is None and p > 0)
    ]
    unclear = [
        at for at in unclear if roles[at] or not names[at] or _varies(sheet.numbers_or_nan(at)[0])
    ]
    if hints.error is None:
        if len({roles[at] for at in errors}) < len(errors):
            raise ReadError(Message("Several columns may hold the errors.", listing, _NAME_COLUMNS))
        others = [names[at] for at in rest if roles[at] in ERROR_ROLES]
        if errors and not (is_vouched or is_named_after(names[errors[0]], names[flux])):
            cause = f"The column {names[errors[0]]} is taken for the errors of {names[flux]}."
            notes.append(Message(cause, Cure("Confirm it, or choose another, with {columns}.")))
        elif others and not errors + unclear:
            cause = (
                f"The column {names[flux]} has no errors, since {others[0]} is named after another."
            )
            notes.append(Message(cause, Cure("Choose the errors with {columns}.")))
    masks = belonging(names, roles, flux, MASK_ROLES)
    if len(masks) > 1:
        # Beside a column of bits, one of real numbers is a measure of quality.
        masks = [at for at in masks if np.asarray(sheet.columns[at]).dtype.kind != "f"] or masks
    if len(masks) > 1:
        masks = [at for at in masks if words(names[at]) in ("and mask", "andmask")]
        if not masks:
            raise ReadError(Message("Several columns may hold the mask.", listing, _NAME_COLUMNS))
    return _ColumnNumbers(
        waves[0], flux, next(iter(errors or unclear), None), next(iter(masks), None)
    )


def _declared(sheet: Sheet, roles: Roles, wanted: Collection[str]) -> list[int]:
    """Return the columns that declare one of these roles; only the main ones, if there are any."""
    found = [at for at, has in enumerate(roles) if has in wanted and sheet.declaration(at).role]
    return [at for at in found if sheet.declaration(at).is_main] or found
