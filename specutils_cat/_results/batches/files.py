"""Indices of many files, which are named one by one or in a list."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any, Literal, NamedTuple, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable, Table
from tqdm import tqdm

from ..._analysis.options import Measuring
from ..._base.messages import (
    AssumptionWarning,
    CaTWarning,
    Cause,
    Cure,
    Front,
    Message,
    in_words,
    warn,
)
from ..._base.options import Options, public
from ..._base.types import FileLike, PathLike
from ..._calibration.options import Correcting
from ..._calibration.stars.abundance import Stellar, add_metallicity, usable_parameters
from ..._definitions.catalog import Indices, get_index, get_indices
from ..._definitions.index import Index, result_unit
from ..._files.lists.listing import Listing, carry_columns
from ..._files.lists.option_columns import find_columns, option_values
from ..._files.options import Hints, Reading, ReadingKeywords
from ..._files.read import spans
from ..._files.source import absolute, expand
from ..._fitting.options import FIT
from ..plan import NOISE_COLUMNS, VELOCITY_COLUMNS, Plan, TableKeywords, make_plan
from ..provenance import provenance
from ..table import make_table
from .batch import Batches, Note, Outcome, join, make_batches, make_entries
from .checkpoint import Checkpoint, open_checkpoint
from .workers import run_batches


class FileKeywords(TableKeywords, ReadingKeywords, total=False):
    error: FileLike | Literal[False] | None


class Schedule(NamedTuple):
    """How the work is run, which changes no value."""

    executor: Executor | None = None
    checkpoint: PathLike | None = None
    progress: bool = False


class Measured(NamedTuple):
    table: QTable
    entries: np.ndarray  # the position of each row's file in the list


@public
def measure_files(
    paths: PathLike | Sequence[PathLike] | Table,
    indices: Indices = None,
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **options: Unpack[FileKeywords],
) -> QTable:
    """
    Read and measure any number of files, in parallel if given an executor.

    ``redshift``, ``sigma``, their errors and ``resolving_power`` take one value, or one for each
    file. The options for reading apply to every file.

    Parameters
    ----------
    paths : list of paths, or one path, folder or glob; or `~astropy.table.Table`
        Anything `read_spectrum` reads. An error frame listed with its data frame gives no row.
        A table, or a DataFrame, is a catalogue with the column ``file``. Columns named as the
        options above are used, ``teff`` and ``logg`` or ``M_V`` add [Fe/H], and the others are
        copied. To use any column for an option, give it as that option:
        ``redshift=table["vhelio"]``.
    indices : list of str or index definitions, optional
        Default: CaT, PaT and CaT*.
    executor : `concurrent.futures.Executor`, optional
        A process pool, say, or Dask's ``client.get_executor()``. Its workers must see the files
        under the same absolute paths. Default: work in this process.
    checkpoint : path, optional
        A file that keeps finished work. Calling again with it measures only what is missing or
        has changed. Delete it once the table is saved.
    progress : bool, optional
        Show a progress bar.

    Returns
    -------
    `~astropy.table.QTable`
        That of `measure_indices` in the order of ``paths``, with the ``file``, the ``row`` in it
        and any ``problem``. A file that cannot be read is one row with `Flag.BAD_FILE`.
    """
    schedule = Schedule(executor, checkpoint, progress)
    if not isinstance(paths, Table) and hasattr(paths, "columns"):  # a DataFrame of pandas
        paths = Table.from_pandas(paths)
    if isinstance(paths, Table):
        chosen = {
            name: heading
            for name, value in options.items()
            for heading, column in paths.columns.items()
            if value is column
        }
        others = {name: value for name, value in options.items() if name not in chosen}
        listing = Listing.of_table(paths, chosen)
        return measure_listing(listing, indices, others, schedule, Front.PYTHON)[0]
    names = expand(paths) if isinstance(paths, str | os.PathLike) else [os.fspath(p) for p in paths]
    return measure_named(names, indices, options, schedule, Front.PYTHON).table


def list_options(*records: type[Options]) -> list[str]:
    """Return those options of the records that a list may have a column for."""
    declared = (item for record in records for item in record.declared())
    return [item.name for item in declared if item.option.per_spectrum is not None]


def measure_listing(
    listing: Listing, indices: Indices, options: Mapping[str, Any], schedule: Schedule, front: Front
) -> tuple[QTable, tuple[Index, ...]]:
    """Return the table, and its indices: [Fe/H] may have added to those that were asked for."""
    stated = [name for name, value in options.items() if value is not None]
    # An array is the caller's own version of a column, so it overrides one without a word.
    wanted = list_options(Measuring, Correcting, Stellar)
    wanted = [name for name in wanted if name not in stated or not np.ndim(options[name])]
    positions = find_columns(listing, wanted, stated)
    columns = option_values(listing, positions)
    stars = usable_parameters(columns, listing.name)
    asked = _with_calcium(get_indices(indices), stars, options)
    unasked = tuple(index for index in map(get_index, stars.checked_indices) if index not in asked)
    indices = asked + unasked
    options = {**options, **columns}
    table, rows = measure_named(listing.files, indices, options, schedule, front, unasked)
    add_metallicity(table, stars.of_rows(rows))
    yielding = [*VELOCITY_COLUMNS, *NOISE_COLUMNS, "feh_err_random", "feh_giant_err_random"]
    yielding += [f"{index.name}_sigma" for index in indices]
    carry_columns(table, listing, rows, positions.values(), yielding)
    return table, indices


def _with_calcium(
    indices: tuple[Index, ...], stars: Stellar, options: Mapping[str, Any]
) -> tuple[Index, ...]:
    """Add the indices that [Fe/H] is found from, and see that they are on the library's system."""
    needed = [get_index(name) for name in stars.needed_indices]
    is_elsewhere = any(options.get(name) is not None for name in ("target_sigma", "target_fwhm"))
    if needed and (is_elsewhere or result_unit(needed[0], options.get("unit")) != u.AA):
        raise ValueError(
            Message(
                "[Fe/H] needs indices in Angstrom at the library's resolution.",
                Cure(
                    "Leave out {unit}, {target_sigma} and {target_fwhm}, or the list's teff, logg "
                    "and M_V."
                ),
            )
        )
    return (*indices, *(index for index in needed if index not in indices))


def measure_named(
    names: list[str],
    indices: Indices,
    options: Mapping[str, Any],
    schedule: Schedule,
    front: Front,
    unasked: tuple[Index, ...] = (),
) -> Measured:
    """Measure these files, and word the column of problems for `front`."""
    if not names:
        raise ValueError("The list of files is empty.")
    reading = Reading.take(options)
    second_files = _second_files(reading, len(names))
    reading = replace(reading, **second_files)
    plan = make_plan(indices, options).recording(**reading.recorded())
    plan = replace(plan, unasked=unasked)
    if plan.fits.given is not None and len(names) > 1:
        cause = Cause("A {model} belongs to one file, but there are {0}.", len(names))
        raise ValueError(Message(cause, Cure("Measure one at a time, or use {model}.", model=FIT)))
    entries = make_entries(names, plan)
    batches = make_batches(entries, list(second_files.values()))
    outcome = _run(
        _for_workers(plan), Hints(**vars(reading), spans=spans(plan.indices)), batches, schedule
    )

    _warn_of_notes(outcome.notes, names)
    columns = dict(outcome.columns)
    entry_of_row = columns.pop("entry")
    problems = [""] * len(names)
    for number, message, _ in outcome.problems:
        folder = os.path.dirname(entries[number].path) + os.sep
        problems[number] = message.spelled(front).replace(folder, "")
    columns = {
        "file": np.array(names)[entry_of_row],
        **columns,
        "problem": np.array(problems)[entry_of_row],
    }
    return Measured(make_table(plan, columns), entry_of_row)


def _second_files(reading: Reading, count: int) -> dict[str, Any]:
    """Return the absolute paths of the files of errors and of bad pixels, by option."""
    paths = {name: absolute(path) for name in ("error", "mask") if (path := getattr(reading, name))}
    if paths and count > 1:
        cause = Cause("{error} and {mask} belong to one file, but there are {0}.", count)
        raise ValueError(Message(cause, "Measure one file at a time."))
    return paths


def _for_workers(plan: Plan) -> Plan:
    """The plan goes with every batch, so it keeps only the numbers of the first file."""
    firsts = {name: values.flat[0] for name, values in plan.correcting.numbers().items()}
    measuring = replace(plan.measuring, redshift=None)
    return replace(plan, measuring=measuring, correcting=replace(plan.correcting, **firsts))


def _run(plan: Plan, hints: Hints, batches: Batches, schedule: Schedule) -> Outcome:
    """Measure the batches that the checkpoint does not have, and return all in order."""
    with ExitStack() as stack:
        checkpoint = Checkpoint(None, {})
        if schedule.checkpoint is not None:
            settings = provenance(plan.indices, plan.unit, plan.recorded)
            checkpoint = stack.enter_context(open_checkpoint(schedule.checkpoint, settings))
        missing = {key: batch for key, batch in batches.items() if key not in checkpoint.outcomes}
        total = sum(map(len, batches.values()))
        done = total - sum(map(len, missing.values()))
        bar = tqdm(total=total, initial=done, unit="file", disable=not schedule.progress)
        stack.enter_context(bar)
        finished = stack.enter_context(
            closing(run_batches(plan, hints, missing, schedule.executor))
        )
        for key, outcome in finished:
            checkpoint.record(key, outcome)
            bar.update(len(batches[key]))
    return join([checkpoint.outcomes[key] for key in batches])


def _warn_of_notes(notes: list[Note], names: list[str]) -> None:
    """Give one message for each cause, naming a file that it applies to."""
    by_topic: dict[str, list[Note]] = {}
    for note in notes:
        by_topic.setdefault(note.message.topic, []).append(note)
    for alike in by_topic.values():
        files = in_words((names[note.entry] for note in alike), most=1)
        warn(
            alike[0].message.at(files), AssumptionWarning if alike[0].is_assumption else CaTWarning
        )
