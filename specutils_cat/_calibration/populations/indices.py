"""The indices that are compared with models: their columns, errors and resolution."""

import json
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from typing import NamedTuple, TypeAlias

import astropy.units as u
import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from ..._base.quantities import KM_S, is_velocity, plain
from ..._definitions.catalog import IndexLike, get_index
from ..._definitions.published import LIBRARY_SIGMA
from ..options import target_dispersion

Resolution: TypeAlias = u.Quantity | str  # a sigma, an FWHM at rest, or "Lick"
_IRON = ("Fe5270", "Fe5335")
# Formed from other columns; the second is that of Thomas, Maraston & Bender (2003).
FORMED = {"Fe_mean": _IRON, "MgFe_prime": ("Mgb", *_IRON)}
_FILL = 99  # no index is so large; tables write this or more for one that is missing
_IRON_SHARES = np.array([0.72, 0.28])


def index_names(indices: Sequence[IndexLike] | str) -> list[str]:
    """Spell catalogued names as tables do, and leave others as they are."""

    def name_of(index: IndexLike) -> str:
        if not isinstance(index, str):
            return index.name
        with suppress(ValueError, KeyError):
            return get_index(index).name
        return next((name for name in FORMED if name.lower() == index.lower()), index)

    return list(map(name_of, [indices] if isinstance(indices, str) else indices))


def parts_of(names: Sequence[str], columns: Collection[str]) -> list[str]:
    """Return the columns that these indices are, or are formed from."""
    parts = ((name,) if name in columns else FORMED.get(name, (name,)) for name in names)
    return list(dict.fromkeys(chain.from_iterable(parts)))


@np.errstate(invalid="ignore", divide="ignore")
def formed(names: Sequence[str], parts: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices as (rows, indices), and their derivatives as (rows, indices, parts)."""
    columns, count = list(parts), len(next(iter(parts.values())))
    values = np.empty((count, len(names)))
    slopes = np.zeros((count, len(names), len(parts)))
    for number, name in enumerate(names):
        own = [columns.index(part) for part in parts_of([name], columns)]
        if name in parts:
            values[:, number], slopes[:, number, own] = parts[name], 1
        elif name == "Fe_mean":
            values[:, number] = np.mean([parts[n] for n in _IRON], axis=0)
            slopes[:, number, own] = 0.5
        else:
            magnesium, iron = parts["Mgb"], _IRON_SHARES @ [parts[n] for n in _IRON]
            values[:, number] = root = np.sqrt(magnesium * np.where(iron > 0, iron, np.nan))
            slopes[:, number, own] = np.transpose(
                [iron, *np.outer(_IRON_SHARES, magnesium)] / (2 * root)
            )
    return values, slopes


def check_independent(names: Sequence[str]) -> None:
    parts = parts_of(names, ())
    _, (slopes,) = formed(names, {part: np.array([1.0 + n]) for n, part in enumerate(parts)})
    # CaT* is CaT less a part of PaT, and has nearly the same noise.
    if np.linalg.matrix_rank(slopes) < len(names) or {"CaT", "CaT_star"} <= set(names):
        raise ValueError(
            f"The indices {', '.join(names)} are not independent, so their errors would count "
            "twice. Leave out one that follows from the others; of the triplet, keep CaT_star and "
            "PaT."
        )


class Measured(NamedTuple):
    """The indices of a table, with a row for each object."""

    values: np.ndarray
    covariance: np.ndarray
    flags: np.ndarray  # of all its indices together


def measured_indices(table: Table, names: Sequence[str]) -> Measured:
    """Take the corrected columns where there are any."""
    parts, errors, flags = {}, [], np.zeros(len(table), np.int32)
    for part in parts_of(names, table.colnames):
        column = value_column(table, part)
        beside = [
            name for name in (f"{column}_err_total", f"{column}_err") if name in table.colnames
        ]
        if column not in table.colnames or not beside:
            raise ValueError(
                f"The table needs the columns {part} and {part}_err. Measure that index, or choose "
                "another."
            )
        parts[part] = index_values(table, column)
        error = index_values(table, beside[0])
        errors.append(np.where(error < 0, np.nan, error))  # a fill value, such as -1
        if f"{part}_flags" in table.colnames:
            flags |= np.nan_to_num(numbers(table, f"{part}_flags")).astype(np.int32)
    values, slopes = formed(names, parts)
    changes = slopes * np.transpose(errors)[:, None]
    return Measured(values, changes @ changes.swapaxes(1, 2), flags)


def value_column(table: Table, name: str) -> str:
    return f"{name}_corr" if f"{name}_corr" in table.colnames else name


def numbers(table: Table, name: str, unit: u.UnitBase | None = None) -> np.ndarray:
    """Return a column in this unit, or else in its own."""
    column = table[name]
    if column.dtype.kind in "SU":
        for row, cell in enumerate(column.astype(str).tolist(), 1):
            try:
                float(cell or "nan")
            except ValueError:
                raise ValueError(
                    f"Row {row} of the column {name} is {cell!r}, which is no number. Mend it, or "
                    "leave it blank."
                ) from None
    return plain(column, unit or getattr(column, "unit", None) or u.one, name)


def index_values(table: Table, name: str) -> np.ndarray:
    values = numbers(table, name)
    return np.where(abs(values) < _FILL, values, np.nan)


def stated_resolution(table: Table) -> Resolution | None:
    """Return that which one of our tables was corrected to, or that in ``meta["resolution"]``."""
    options = json.loads(table.meta.get("OPTIONS", "{}"))
    if not any(name.endswith("_corr") for name in table.colnames):
        options = {}
    if "target_fwhm" in options:
        return as_resolution(options["target_fwhm"], u.AA)
    if "target_sigma" in options:
        return as_resolution(options["target_sigma"], KM_S)
    stated = table.meta.get("resolution", table.meta.get("RESOLUTION"))
    return None if stated is None else as_resolution(stated)


def as_resolution(value: object, unit: u.UnitBase | None = None) -> Resolution:
    if isinstance(value, str) and value.lower() == "lick":
        return "Lick"
    with suppress(TypeError, ValueError):
        quantity = u.Quantity(value)
        quantity = quantity * unit if unit and quantity.unit == u.one else quantity
        if quantity.isscalar and quantity > 0 and quantity.unit.is_equivalent((u.AA, KM_S)):
            return quantity
    raise ValueError(
        "A resolution is 'Lick', an FWHM such as 8.4 Angstrom, or a sigma such as 200 km/s; not "
        f"{value!r}."
    )


def sigma_of(resolution: Resolution, wavelength: ArrayLike) -> np.ndarray:
    """Return it in km/s at these rest wavelengths."""
    if is_velocity(resolution):
        return target_dispersion(wavelength, resolution, None) * np.ones(np.shape(wavelength))
    return target_dispersion(wavelength, LIBRARY_SIGMA, resolution)
