"""A table with named columns, whatever it was read from."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from astropy.table import Table

from .._base.messages import ReadError, in_words
from .roles import Declaration, split_unit
from .text.cells import (
    to_number,
)


@dataclass(frozen=True)
class Sheet:
    """Columns of text cells or of numbers. `lines` holds each row's line, if it came from text."""

    names: list[str]
    units: list[str]
    columns: Sequence[Any]
    lines: Sequence[int] | None = None
    decimal: str = "."
    meta: dict[str, Any] = field(default_factory=dict)
    declarations: dict[int, Declaration] = field(default_factory=dict)
    ragged: Sequence[int] = ()  # the rows that had too few cells or too many

    @classmethod
    def from_table(cls, table: Table) -> "Sheet":
        columns = list(Table(table, copy=False).itercols())
        units = [str(getattr(column, "unit", None) or "") for column in columns]
        declarations = {}
        for position, column in enumerate(columns):
            ucd, utype = (str((column.info.meta or {}).get(key, "")) for key in ("ucd", "utype"))
            declarations[position] = Declaration(ucd, utype, column.info.description or "")
        return cls(table.colnames, units, columns, meta=dict(table.meta), declarations=declarations)

    def declaration(self, position: int) -> Declaration:
        return self.declarations.get(position, Declaration())

    def find(self, aliases: Sequence[str]) -> int | None:
        """Return the position of the first of `aliases` that names a column."""
        keys = [key(name) for name in self.names]
        for alias in aliases:
            if keys.count(alias) > 1:
                spellings = in_words(name for name in self.names if key(name) == alias)
                raise ReadError(
                    f"Several columns have the same name ({spellings}); rename or remove one."
                )
            if alias in keys:
                return keys.index(alias)
        return None

    def where(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def text(self, position: int) -> list[str]:
        cells = self.columns[position]
        return ["" if cell is np.ma.masked else str(cell).strip() for cell in cells]

    def numbers(self, position: int) -> np.ndarray:
        values, unreadable = self.numbers_or_nan(position)
        for row in unreadable[:1]:
            raise ReadError(
                f"Column {self.names[position] or position + 1} has "
                f"{self.text(position)[row][:40]!r} on {self.where(row)}, which is not a number "
                f"with {self.decimal!r} as its decimal mark. Mend or blank it."
            )
        return values

    def numbers_or_nan(self, position: int) -> tuple[np.ndarray, list[int]]:
        """Return a column, and the rows whose cells are neither numbers nor blank."""
        column = self.columns[position]
        if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
            return np.asarray(np.ma.filled(column.astype(float), np.nan)), []
        values, unreadable = np.full(len(column), np.nan), []
        for row, cell in enumerate(self.text(position)):
            try:
                values[row] = to_number(cell, self.decimal)
            except ValueError:
                unreadable.append(row)
        return values, unreadable


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", split_unit(name)[0].lower())
