"""The work on one batch of files, as a worker does it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._analysis.explain import NO_VALUE, explain
from .._analysis.prepare import prepare
from .._core.flags import Flag
from .._io.raw import Hints
from .._io.source import open_source
from .._quantities import KM_S
from .._reading.read import ErrorFrameError, read_raw, to_spectrum
from .._table import Columns, Plan


class Item(NamedTuple):
    """A file and its own options. `path` is absolute, since workers start in other folders."""

    name: str
    path: str
    has_twin: bool  # its data frame is listed too, should it be an error frame
    redshift: float | None
    redshift_error: float | None
    sigma: float | None
    sigma_error: float | None


class Outcome(NamedTuple):
    """The rows of some files, and what to warn of."""

    columns: Columns
    assumed: list[tuple[str, str]]
    notes: list[str]


@dataclass(frozen=True)
class Job:
    plan: Plan
    hints: Hints
    options: Mapping[str, Any]
    error_is_velocity: bool

    def __call__(self, items: Sequence[Item]) -> Outcome:
        outcomes = []
        for item in items:
            try:
                outcomes.append(self._measure(item))
            except (ValueError, OSError, MemoryError) as error:
                reason = getattr(error, "strerror", None) or str(error) or "out of memory"
                if getattr(error, "filename", None) not in (None, item.path):
                    reason = str(error)
                failure = self.failure(item, reason.removeprefix(f"{item.path}: "))
                if isinstance(error, ErrorFrameError) and item.has_twin:
                    failure = Outcome({k: c[:0] for k, c in failure.columns.items()}, [], [])
                outcomes.append(failure)
        return join(outcomes)

    def _measure(self, item: Item) -> Outcome:
        raw = read_raw(open_source(item.path), replace(self.hints, redshift=item.redshift))
        sample = prepare(to_spectrum(raw, item.path), redshift=item.redshift, **self.options)
        error = item.redshift_error
        if error is not None and self.error_is_velocity:
            error = error * KM_S
        columns = self.plan.measure(sample, error, item.sigma, item.sigma_error)
        count, problem = len(columns["name"]), ""
        for index in self.plan.indices:
            flags = columns[f"{index.name}_flags"]
            if count == 1 and flags[0] & NO_VALUE and not problem:
                problem = explain(sample, index, Flag(int(flags[0] & NO_VALUE)))
        first = {"file": np.full(count, item.name), "row": np.arange(count)}
        notes = [note for note in raw.notes if item.redshift is None or "redshift" not in note]
        return Outcome(
            first | columns | {"problem": np.full(count, problem)},
            sorted(sample.assumed),
            [f"{item.name}: {note}" for note in notes],
        )

    def failure(self, item: Item, reason: str) -> Outcome:
        """Return the one row of a file that gave none."""
        row: dict[str, Any] = {"file": item.name, "row": 0, "name": ""}
        row |= {"redshift": np.nan if item.redshift is None else item.redshift, "medium": ""}
        row |= {} if item.sigma is None else {"sigma": item.sigma}
        for index in self.plan.indices:
            row |= {index.name + suffix: np.nan for suffix in self.plan.suffixes}
            row[f"{index.name}_flags"] = np.int16(Flag.BAD_FILE)
        row["problem"] = reason.replace(os.path.dirname(item.path) + os.sep, "")
        return Outcome({name: np.array([value]) for name, value in row.items()}, [], [])


def join(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome(
        {name: np.concatenate([o.columns[name] for o in outcomes]) for name in outcomes[0].columns},
        sorted({assumption for outcome in outcomes for assumption in outcome.assumed}),
        [note for outcome in outcomes for note in outcome.notes],
    )
