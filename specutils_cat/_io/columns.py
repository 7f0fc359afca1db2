"""A spectrum from the columns of a table."""

import re
from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np

from .._exceptions import ReadError
from .raw import ASK_ERROR_TYPE, Hints, Raw
from .roles import ERROR_ROLES, best, role, words
from .sheet import Sheet
from .units import flux_unit, parse_unit, spectral_axis

_ASK_COLUMNS = "Name the wavelength, flux and (if any) error and mask columns with columns=..."


def from_columns(sheet: Sheet, hints: Hints) -> Raw:
    wave_at, flux_at, error_at, mask_at = _choose(sheet.names, hints)
    wave, flux = sheet.numbers(wave_at), sheet.numbers(flux_at)
    if wave.ndim == 2 and (wave == wave[0]).all():
        wave = wave[0]
    if wave.ndim != 1 or flux.shape[-1:] != wave.shape:
        raise ReadError("the rows of the table do not share one wavelength axis; split it by row.")
    known = ~np.isnan(wave)  # a pixel without a wavelength can only be left out

    def column(place: int) -> np.ndarray:
        values = (flux if place == flux_at else sheet.numbers(place))[..., known]
        return values[0] if values.shape[:-1] == (1,) else values

    notes: list[str] = []
    name = f"{words(sheet.names[wave_at])} {words(sheet.units[wave_at])}"
    axis = spectral_axis(
        wave[known], _wavelength_unit(name, sheet.units[wave_at]), hints.wavelength_unit
    )
    stated = _flux_unit(sheet.names[flux_at], sheet.units[flux_at])
    raw = Raw(axis, column(flux_at), flux_unit(hints.flux_unit, stated, notes), notes=notes)
    if medium := re.search(r"\b(air|awav)\b|\bvac", name):
        raw.labels.medium = "air" if medium[1] else "vacuum"
    if error_at is not None and all(isinstance(c, str) and not c for c in sheet.columns[error_at]):
        notes.append(f"the column {sheet.names[error_at]!r} is blank, so there are no errors")
    elif error_at is not None:
        kinds = (role(sheet.names[error_at]), role(sheet.units[error_at]))
        kind = next(
            (k for k in reversed(kinds) if k in ERROR_ROLES),
            None if sheet.names[error_at] else "std",
        )
        if (kind or hints.error_type) is None:
            raise ReadError(
                f"it is unclear what the column {sheet.names[error_at]!r} holds. Say so with "
                f"{ASK_ERROR_TYPE}, or leave it out with error=False."
            )
        raw.set_error(column(error_at), kind or "std", sheet.units[error_at], hints)
    if mask_at is not None:
        raw.mask = column(mask_at) != 0
    return raw


def _wavelength_unit(name: str, stated: str) -> str:
    """Return the unit of a column such as "wave_nm", "loglam" or "lambda (air, nm)"."""
    stated = re.sub(r"\b(in|air|vac(uum)?|rest|obs(erved)?)\b|,", "", stated, flags=re.I).strip()
    for word in name.split()[1:]:
        if not stated and (unit := parse_unit(word)) is not None and unit.is_equivalent(u.AA):
            stated = word
    if (logarithm := re.match("log|ln", name)) and not re.match("log|ln|dex", stated):
        return f"{logarithm[0]}({stated})"
    return stated


def _flux_unit(name: str, stated: str) -> str:
    if stated:
        return stated
    if unit := re.search(r"[_ ]([mun]?Jy)$", name):
        return unit[1]
    return "1/Hz" if re.search(r"\bf ?(nu|ν)\b|jy\b", words(name)) else ""


def _choose(names: Sequence[str], hints: Hints) -> list[Any]:
    """Return the places of the wavelength, flux, error and mask columns; the last may be None."""
    listing = f"The columns are {', '.join(name or str(n) for n, name in enumerate(names, 1))}."
    if hints.columns is not None:
        chosen = hints.columns.split(",") if isinstance(hints.columns, str) else list(hints.columns)
        places: list[Any] = [_place(names, column, listing) for column in chosen]
        if not 2 <= len(set(places)) == len(places) <= 4:
            raise ReadError(f"two to four different columns are needed. {_ASK_COLUMNS}")
        places += [None] * (4 - len(places))
    else:
        places = _by_name(names, listing, hints)
    if hints.error is not None:
        places[2] = None
    return places


def _place(names: Sequence[str], column: Any, listing: str) -> int:
    text = str(column).strip()
    for spelled in (list(names), [words(name) for name in names]):
        if matches := [n for n, name in enumerate(spelled) if name and name in (text, words(text))]:
            return matches[0]
    if text.isdigit() and 1 <= int(text) <= len(names):
        return int(text) - 1
    raise ReadError(f"there is no column {text!r}. {listing} Numbers count from 1.")


def _by_name(names: Sequence[str], listing: str, hints: Hints) -> list[Any]:
    roles = [role(name) for name in names]
    waves, fluxes = best(names, ["wave"]), best(names, ["flux"]) or best(names, ["data"])
    if len(names) in (2, 3):
        # Few columns go by position, unless their names say otherwise beyond doubt.
        waves = waves or [0] * (roles[0] is None)
        if waves == [0] and roles[1] is None:
            fluxes = [1] * (roles[-1] != "flux")
    if len(waves) != 1 or len(fluxes) != 1:
        raise ReadError(f"it is unclear which columns hold the spectrum. {listing} {_ASK_COLUMNS}")

    errors = best(names, ERROR_ROLES)
    if (
        len(errors) > 1
        and len({roles[place] for place in errors}) < len(errors)
        and hints.error is None
    ):
        raise ReadError(f"several columns may hold the errors. {listing} {_ASK_COLUMNS}")
    rest = [place for place in range(len(names)) if place not in waves + fluxes]
    unclear = [
        p for p in rest if roles[p] == "unclear" or (len(rest) == 1 and roles[p] is None and p > 0)
    ]
    masks = best(names, ["mask"])
    if len(masks) > 1:
        masks = [place for place in masks if words(names[place]) in ("and mask", "andmask")]
        if not masks:
            raise ReadError(f"several columns may hold the mask. {listing} {_ASK_COLUMNS}")
    return [waves[0], fluxes[0], next(iter(errors or unclear), None), next(iter(masks), None)]
