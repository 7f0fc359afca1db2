"""Grouping files into batches, and measuring one batch as a worker does."""

import hashlib
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..._analysis.explain import explain
from ..._analysis.frame import AT_REST, assumption_message
from ..._analysis.prepare import make_sample
from ..._analysis.sample import Sample
from ..._base.messages import Message, ReadError, message_of
from ..._base.quantities import as_redshift, per_spectrum
from ..._base.types import Span
from ..._core.flags import NO_VALUE, Flag
from ..._definitions.index import Index
from ..._files.arms import NO_ARM
from ..._files.options import Hints
from ..._files.read import ErrorFrameError, read_raw
from ..._files.reduceme import data_frame_names, error_frame_names
from ..._files.source import Source, absolute, beside, open_source
from ..._fitting.spectra import fitted_runs
from ..plan import Columns, Plan

_FAULTS = (ValueError, OSError, MemoryError)  # of one file, which must not end the run


class Entry(NamedTuple):
    """One file of the list. `path` is absolute, since workers start in other folders."""

    number: int  # its position in the list, from 0
    name: str
    path: str
    has_twin: bool  # its data frame is listed too, should it be an error frame
    redshift: float | None
    numbers: dict[str, float]  # its own values of the options of `Correcting`


class Note(NamedTuple):
    """Something to say of the entry with this number."""

    entry: int
    message: Message
    is_assumption: bool = False


@dataclass(frozen=True)
class Outcome:
    """The rows of some files. The column ``entry`` holds the number of each row's file."""

    columns: Columns
    problems: list[Note] = field(default_factory=list)  # why a file has no value
    notes: list[Note] = field(default_factory=list)


def join(outcomes: Sequence[Outcome]) -> Outcome:
    columns = {
        name: np.concatenate([outcome.columns[name] for outcome in outcomes])
        for name in outcomes[0].columns
    }
    problems = [problem for outcome in outcomes for problem in outcome.problems]
    return Outcome(columns, problems, [note for outcome in outcomes for note in outcome.notes])


_BATCH_FILES = 64
_BATCH_BYTES = 32 * 2**20

Batches = dict[str, list[Entry]]


def make_entries(names: Sequence[str], plan: Plan) -> list[Entry]:
    """Give each file its own value of the options that may differ between files."""

    def for_each_file(values: np.ndarray, option: str) -> list[float]:
        flat = per_spectrum(values, (len(names),), option)
        return np.broadcast_to(flat, len(names)).tolist()

    redshifts: Sequence[float | None] = [None] * len(names)
    if plan.measuring.redshift is not None:
        redshifts = for_each_file(as_redshift(plan.measuring.redshift), "redshift")
    columns = {
        option: for_each_file(quantity.value, option)
        for option, quantity in plan.correcting.numbers().items()
    }
    paths = [absolute(name) for name in names]
    listed, entries = set(paths), []
    for number, (name, path) in enumerate(zip(names, paths, strict=True)):
        has_twin = not listed.isdisjoint(beside(path, data_frame_names))
        numbers = {option: values[number] for option, values in columns.items()}
        entries.append(Entry(number, name, path, has_twin, redshifts[number], numbers))
    return entries


def make_batches(entries: list[Entry], shared_files: Sequence[str]) -> Batches:
    """Group small files. A batch's key changes if its files, their errors or their options do."""
    most = min(max(len(entries) // 32, 1), _BATCH_FILES)
    batches, batch, stamps, size = {}, [], [], 0
    for entry in entries:
        batch.append(entry)
        for path in (entry.path, *beside(entry.path, error_frame_names), *shared_files):
            with suppress(OSError):
                status = os.stat(path)
                stamps.append((path, status.st_size, status.st_mtime_ns))
                size += status.st_size
        if len(batch) == most or size >= _BATCH_BYTES or entry is entries[-1]:
            key = hashlib.sha256(ascii((batch, stamps)).encode()).hexdigest()[:24]
            batches[key] = batch
            batch, stamps, size = [], [], 0
    return batches


class _Opened(NamedTuple):
    entry: Entry
    sample: Sample
    notes: list[Note]
    arms: list[tuple[Sample, list[Index]]]  # the other arms, each with the indices that lie in it


def measure_batch(plan: Plan, hints: Hints, entries: Sequence[Entry]) -> Outcome:
    """Measure some files. `plan` and `hints` are those of all; each entry has its own numbers."""
    # Small files are measured together, since on one spectrum the overhead is all of the time.
    outcomes: list[Outcome] = []
    waiting: list[_Opened] = []
    for entry in entries:
        try:
            file = _open_any_arms(plan, hints, entry)
        except _FAULTS as error:
            outcomes += [*_measure_safely(plan, waiting), _refusal(plan, entry, error)]
            waiting = []
            continue
        if file.arms:
            outcomes += _measure_safely(plan, waiting) + _measure_safely(plan, [file])
            waiting = []
        else:
            waiting.append(file)
    return join(outcomes + _measure_safely(plan, waiting))


def failed_outcome(plan: Plan, entry: Entry, problem: Message) -> Outcome:
    """Return the one row of a file that gave none."""
    redshift = np.nan if entry.redshift is None else entry.redshift
    row = plan.blank_row(redshift, entry.numbers.get("sigma", np.nan))
    return Outcome(_entry_columns([entry], [1]) | row, [Note(entry.number, problem)])


def _refusal(plan: Plan, entry: Entry, error: Exception) -> Outcome:
    message = message_of(error)
    failure = failed_outcome(
        plan, entry, message.at("") if message.where == entry.path else message
    )
    if isinstance(error, ErrorFrameError) and entry.has_twin:
        return Outcome({name: column[:0] for name, column in failure.columns.items()})
    return failure


def _open_any_arms(plan: Plan, hints: Hints, entry: Entry) -> _Opened:
    """Open the arm that covers all of the indices, or else that of each."""
    if not entry.name:
        raise ReadError("This row of the list names no file.")
    source = open_source(entry.path)
    try:
        return _open(plan, hints, entry, source, hints.spans)
    except ReadError as error:
        if message_of(error).topic != NO_ARM:
            raise
        opened = {}
        for index in plan.indices:
            with suppress(ReadError):  # it will be flagged as off the spectrum
                opened[index] = _open(plan, hints, entry, source, (index._span,))
        if len({file.sample.shape for file in opened.values()}) != 1:
            raise
    main = next(iter(opened.values()))
    if plan.fits_redshift:
        with suppress(ReadError):
            main = _open(plan, hints, entry, source, (plan.fits.span,))
    arms: dict[bytes, tuple[Sample, list[Index]]] = {}
    for index, file in opened.items():
        arms.setdefault(file.sample.stacks[0].grid.wave.tobytes(), (file.sample, []))[1].append(
            index
        )
    arms.pop(main.sample.stacks[0].grid.wave.tobytes(), None)
    notes = dict.fromkeys(note for file in opened.values() for note in file.notes)
    return _Opened(entry, main.sample, list(notes), list(arms.values()))


def _open(
    plan: Plan, hints: Hints, entry: Entry, source: Source, spans: tuple[Span, ...]
) -> _Opened:
    raw = read_raw(source, replace(hints, spans=spans, redshift=entry.redshift))
    measuring = replace(plan.measuring, redshift=entry.redshift)
    # Without a Spectrum, which takes longer to build than a small file does to read.
    sample = make_sample([replace(raw, labels=raw.all_labels)], raw.shape, measuring)

    notes = [Note(entry.number, message) for message in raw.notes]
    assumed = set(sample.assumed)
    if plan.fits_redshift:
        assumed.discard(AT_REST)  # it is only a guess
    elif raw.redshift_doubt:
        notes.append(Note(entry.number, raw.redshift_doubt, raw.redshift_guessed))
    if assumed:
        notes.insert(0, Note(entry.number, assumption_message(assumed), is_assumption=True))
    return _Opened(entry, sample, notes, [])


def _measure_safely(plan: Plan, files: list[_Opened]) -> list[Outcome]:
    """Measure files together; if that fails, one by one, so that a fault spoils only one."""
    if not files:
        return []
    try:
        return [_measure(plan, files)]
    except _FAULTS as error:
        if len(files) == 1:
            return [_refusal(plan, files[0].entry, error)]
    return [outcome for file in files for outcome in _measure_safely(plan, [file])]


def _measure(plan: Plan, files: list[_Opened]) -> Outcome:
    entries = [file.entry for file in files]
    stacks = [file.sample.stacks[0] for file in files]
    sizes = [len(stack) for stack in stacks]
    sample = Sample(stacks, (sum(sizes),), plan.measuring)
    numbers = {
        name: sample.spread([entry.numbers[name] for entry in entries]) * quantity.unit
        for name, quantity in plan.correcting.numbers().items()
    }
    columns = plan.measure(sample, replace(plan.correcting, **numbers), files[0].arms)

    problems = []
    flags = np.array([columns[f"{index.name}_flags"] for index in plan.indices])
    for file, size, end in zip(files, sizes, accumulate(sizes), strict=True):
        rows = slice(end - size, end)
        if problem := _problem(plan, file, flags[:, rows], columns["redshift"][rows]):
            problems.append(Note(file.entry.number, problem))
    notes = [note for file in files for note in file.notes]
    return Outcome(_entry_columns(entries, sizes) | columns, problems, notes)


def _problem(plan: Plan, file: _Opened, flags: np.ndarray, redshift: np.ndarray) -> Message | None:
    """Explain a file of one spectrum, or one whose every row misses the bands."""
    if len(redshift) > 1 and not (flags == Flag.OFF_SPECTRUM).all():
        return None
    for index, reasons in zip(plan.indices, flags[:, -1] & NO_VALUE, strict=True):
        if index in plan.unasked:
            continue
        if plan.fits_redshift and reasons == Flag.NO_REDSHIFT:
            return plan.fits.failure
        if reasons:
            arms = (arm for arm, indices in file.arms if index in indices)
            sample = next(arms, file.sample).at(redshift[-1:])
            if plan.fits.fills_gaps and len(redshift) == 1 and reasons != Flag.OFF_SPECTRUM:
                sample = next(fitted_runs(sample, plan.fits)).sample
            return explain(sample, index, Flag(int(reasons)))
    return None


def _entry_columns(entries: Sequence[Entry], sizes: Sequence[int]) -> Columns:
    return {
        "entry": np.repeat([entry.number for entry in entries], sizes),
        "row": np.concatenate([np.arange(size) for size in sizes]),
    }
