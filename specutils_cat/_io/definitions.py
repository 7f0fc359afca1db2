"""Index definitions as a file: one row for each band."""

import difflib
from collections import defaultdict
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table

from .._definitions.catalog import Indices, get_indices
from .._definitions.index import ClassicalIndex, GenericIndex, Index, IndexSum
from .._exceptions import ReadError
from .._types import FileLike, PathLike
from .output import check_output, write_table
from .sheet import Sheet, key, read_sheet
from .source import blame, open_source
from .units import parse_unit, spectral_axis

DEFINITIONS_FORMAT = 1
_FORMAT_KEY = "specutils_cat_definitions"


class _Row(NamedTuple):
    name: str
    term: str
    kind: str
    role: str
    lower: Any
    upper: Any
    factor: float
    unit: str
    medium: str
    reference: str


def save_indices(indices: Indices, path: PathLike, *, overwrite: bool = False) -> None:
    """
    Write index definitions as ECSV, for `load_indices` and the command's ``--definitions``.

    Parameters
    ----------
    indices : list of str or index definitions
        With different names.
    path : path
        Ending in ``.ecsv``.
    overwrite : bool, optional
        Replace the file if it exists.
    """
    chosen, rows = get_indices(indices), []
    if len({index.name.lower() for index in chosen}) < len(chosen):
        raise ValueError("Two of the indices have the same name; rename one.")
    for index in chosen:
        shared = str(index.unit), index.medium, index.reference
        for number, term in enumerate(index._terms, 1):
            start = index.name, number, "classical" if term.classical else "generic"
            features = zip(term.features, term.factors, strict=True)
            rows += [(*start, "feature", *band, factor, *shared) for band, factor in features]
            rows += [(*start, "continuum", *band, 1.0, *shared) for band in term.continuum]
    units = {"lower": u.AA, "upper": u.AA}
    table = Table(
        rows=rows, names=_Row._fields, units=units, meta={_FORMAT_KEY: DEFINITIONS_FORMAT}
    )
    write_table(table, check_output(path, overwrite, [".ecsv"]), overwrite)


def load_indices(path: FileLike) -> list[Index]:
    """
    Read index definitions.

    Parameters
    ----------
    path : path or open file
        As `save_indices` writes it, or any table, plain CSV included, with a row for each band
        and the columns ``name``, ``role`` (feature or continuum), ``lower`` and ``upper``.
        Optional: ``factor``, ``kind`` (generic or classical), ``term`` (which numbers the parts
        of a sum), ``unit`` (of the index), ``medium`` and ``reference``.

    Returns
    -------
    list of GenericIndex, ClassicalIndex or IndexSum
    """
    source = open_source(path)
    with blame(source.name):
        sheet = read_sheet(source, ["role"], "the role of each band, feature or continuum")
        if sheet.meta.get(_FORMAT_KEY, 1) > DEFINITIONS_FORMAT:
            raise ReadError("a later release wrote this file; upgrade specutils_cat to read it.")
        groups = defaultdict(list)
        for row in _rows(sheet):
            groups[row.name.lower()].append(row)
        if not groups:
            raise ReadError("it defines no index.")
        indices = []
        for rows in groups.values():
            with blame(rows[0].name):
                indices.append(_index(rows[0].name, rows))
        return indices


def _rows(sheet: Sheet) -> list[_Row]:
    places = {field: sheet.find([field]) for field in _Row._fields}
    if missing := [field for field in ("name", "lower", "upper") if places[field] is None]:
        raise ReadError(f"it lacks the column {missing[0]}.")
    # A misspelt "factor" or "medium" would otherwise leave a silent default.
    for name in sheet.names:
        if close := difflib.get_close_matches(
            key(name), [f for f, p in places.items() if p is None], 1, 0.7
        ):
            raise ReadError(f"the column {name!r} is unknown; name it {close[0]!r}.")
    count, columns = len(sheet.columns[0]), dict[str, Any]()
    for field, place in places.items():
        if place is None:
            columns[field] = [1.0 if field == "factor" else ""] * count
        elif field == "factor":
            columns[field] = np.where(np.isnan(sheet.numbers(place)), 1, sheet.numbers(place))
        elif field in ("lower", "upper"):
            try:
                columns[field] = spectral_axis(sheet.numbers(place), sheet.units[place], None)
            except ReadError as error:
                if "wavelength_unit" not in str(error):
                    raise
                raise ReadError(
                    f"the unit of {field} is unclear. Give it in the header, as '{field} (nm)'."
                ) from None
        else:
            fold = field in ("kind", "role", "medium")
            columns[field] = [cell.lower() if fold else cell for cell in sheet.text(place)]
    rows = [_Row(*cells) for cells in zip(*columns.values(), strict=True)]
    for number, row in enumerate(rows):
        if not row.name or row.role not in ("feature", "continuum"):
            raise ReadError(
                f"{sheet.where(number)} needs a name, and the role feature or continuum."
            )
        if row.role == "continuum" and row.factor not in (0, 1):
            raise ReadError(
                f"{sheet.where(number)} gives a continuum band a factor; only features have one."
            )
    return rows


def _one(rows: list[_Row], field: str, default: str) -> str:
    """Return the value that the rows share; it need be written only once."""
    values = {getattr(row, field) for row in rows} - {""}
    if len(values) > 1:
        raise ReadError(f"its rows differ in {field}: {', '.join(sorted(values))}.")
    return values.pop() if values else default


def _index(name: str, rows: list[_Row]) -> Index:
    unit = _one(rows, "unit", "Angstrom")
    shared: dict[str, Any] = {
        "unit": parse_unit(unit) or unit,
        "reference": _one(rows, "reference", ""),
    }
    medium, terms = _one(rows, "medium", "air"), list(dict.fromkeys(row.term for row in rows))
    parts: list[Index] = []
    weights = []
    for term in terms:
        own = [row for row in rows if row.term == term]
        features, continuum = (
            [(row.lower, row.upper) for row in own if row.role == role]
            for role in ("feature", "continuum")
        )
        factors, kind = (
            [row.factor for row in own if row.role == "feature"],
            _one(own, "kind", "generic"),
        )
        if kind not in ("generic", "classical"):
            raise ReadError(f"its kind must be generic or classical, not {kind!r}.")
        alone = len(terms) == 1 and (kind == "generic" or factors == [1])
        options = {"medium": medium, **(shared if alone else {})}
        if kind == "generic":
            parts.append(GenericIndex(name, features, continuum, factors=factors, **options))
        else:
            parts.append(ClassicalIndex(name, features, continuum, **options))
        if alone:
            return parts[0]
        weights.append(1 if kind == "generic" else factors[0])
    return IndexSum(name, parts, factors=weights, **shared)
