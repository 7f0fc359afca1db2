"""Indices of many files."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from typing import Any, Literal, Unpack

import astropy.units as u
import numpy as np
from astropy.table import QTable
from specutils import Spectrum
from tqdm import tqdm

from .._analysis.frame import assumption_message
from .._analysis.options import Options, check_options, takes_options
from .._calibration.budget import check_redshift_error
from .._calibration.published import LIBRARY_SIGMA
from .._definitions.catalog import Indices
from .._exceptions import AssumptionWarning, warn
from .._io.raw import Hints
from .._io.reduceme import data_frame_names
from .._quantities import (
    KM_S,
    as_redshift,
    is_velocity,
    per_spectrum,
    plain,
    value_and_error,
)
from .._reading.read import span
from .._table import make_plan
from .._types import FileLike, Numbers, PathLike, Redshifts, Selection, UnitLike
from .job import Item, Job, Outcome, join
from .journal import open_journal, record
from .paths import expand
from .workers import Batches, run_batches

_BATCH_FILES = 64
_BATCH_BYTES = 32 * 2**20


@takes_options
def measure_files(
    paths: PathLike | Sequence[PathLike],
    indices: Indices = None,
    *,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    redshift_error: Redshifts | None = None,
    sigma: Numbers | None = None,
    sigma_error: Numbers | None = None,
    spectral_type: str | None = None,
    template: Spectrum | None = None,
    target_sigma: Numbers = LIBRARY_SIGMA,
    error: FileLike | Literal[False] | None = None,
    error_type: str | None = None,
    mask: FileLike | None = None,
    wavelength_unit: UnitLike | None = None,
    flux_unit: UnitLike | None = None,
    extension: Selection | None = None,
    columns: Selection | None = None,
    **options: Unpack[Options],
) -> QTable:
    """
    Read and measure any number of files, in parallel if given an executor.

    Parameters
    ----------
    paths : list of paths, or one path, folder or glob
        Anything `read_spectrum` reads. An error frame listed with its data frame gives no row.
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
    redshift_error, sigma, sigma_error, spectral_type, template, target_sigma : optional
        As for `measure_indices`. Like ``redshift``, the first three take one value or one for
        each file.
    error, error_type, mask, wavelength_unit, flux_unit, extension, columns : optional
        As for `read_spectrum`, for every file.

    Returns
    -------
    `~astropy.table.QTable`
        That of `measure_indices` in the order of ``paths``, with the ``file``, the ``row`` in it
        and any ``problem``. A file that cannot be read is one row with `Flag.BAD_FILE`.
    """
    names = expand(paths) if isinstance(paths, str | os.PathLike) else [os.fspath(p) for p in paths]
    if not names:
        raise ValueError("The list of files is empty.")
    if len(names) > 1 and (error or mask):
        raise ValueError("error=... and mask=... belong to one file; measure one file at a time.")
    plan = make_plan(
        indices,
        options.get("unit"),
        redshift_error=redshift_error,
        sigma=sigma,
        sigma_error=sigma_error,
        spectral_type=spectral_type,
        template=template,
        target_sigma=target_sigma,
    )
    shared = {name: value for name, value in options.items() if name != "redshift"}
    check_options(**shared)
    error, mask = error and _absolute(error), _absolute(mask) if mask else None
    hints = Hints(
        error, mask, error_type, wavelength_unit, flux_unit, extension, columns, span(plan.indices)
    )
    job = Job(plan, hints, shared, is_velocity(redshift_error))
    reading = {
        name: str(value)
        for name, value in vars(hints).items()
        if value is not None and name != "span"
    }

    batches = dict(
        _batches(_items(names, options.get("redshift"), redshift_error, sigma, sigma_error))
    )
    with ExitStack() as stack:
        outcomes, journal = dict[str, Outcome](), None
        if checkpoint is not None:
            outcomes, journal = stack.enter_context(
                open_journal(checkpoint, plan.meta(options | reading))
            )
        missing: Batches = {key: items for key, items in batches.items() if key not in outcomes}
        done = len(names) - sum(map(len, missing.values()))
        bar = stack.enter_context(
            tqdm(total=len(names), initial=done, unit="file", disable=not progress)
        )
        for key, outcome in stack.enter_context(closing(run_batches(job, missing, executor))):
            outcomes[key] = outcome
            if journal:
                record(journal, key, outcome)
            bar.update(len(batches[key]))

    everything = join([outcomes[key] for key in batches])
    if everything.assumed:
        warn(assumption_message(set(everything.assumed)), AssumptionWarning)
    if notes := everything.notes:
        warn("; ".join(notes[:3]) + (f"; and {len(notes) - 3} more." if notes[3:] else "."))
    return plan.table(everything.columns, options | reading)


def _absolute(path: Any) -> str:
    return os.path.abspath(os.path.expanduser(path))


def _items(
    names: list[str], redshift: Any, redshift_error: Any, sigma: Any, sigma_error: Any
) -> Iterator[Item]:
    def each(values: np.ndarray | None, name: str) -> Sequence[Any]:
        if values is None:
            return [None] * len(names)
        return np.broadcast_to(per_spectrum(values, (len(names),), name), len(names)).tolist()

    if redshift_error is not None:
        velocity = is_velocity(redshift_error)
        redshift_error = plain(redshift_error, KM_S if velocity else u.one, "redshift_error")
        check_redshift_error(redshift_error / (3e5 if velocity else 1))
    if sigma is not None:
        sigma, sigma_error = value_and_error(sigma, sigma_error, KM_S, "sigma")
        if (sigma < 0).any():
            raise ValueError("sigma cannot be negative; mark a missing one with NaN.")
    paths = list(map(_absolute, names))
    listed = set(paths)
    twins = (
        any(os.path.join(os.path.dirname(p), n) in listed for n in data_frame_names(p))
        for p in paths
    )
    return map(
        Item,
        names,
        paths,
        twins,
        each(None if redshift is None else as_redshift(redshift), "redshift"),
        each(redshift_error, "redshift_error"),
        each(sigma, "sigma"),
        each(sigma_error, "sigma_error"),
    )


def _batches(items: Iterator[Item]) -> Iterator[tuple[str, list[Item]]]:
    """Group small files. A batch's key changes if its files or their options do."""
    remaining = list(items)
    most = min(max(len(remaining) // 32, 1), _BATCH_FILES)
    batch, stamps, size = [], [], 0
    for number, item in enumerate(remaining, 1):
        batch.append(item)
        with suppress(OSError):
            status = os.stat(item.path)
            stamps.append((status.st_size, status.st_mtime_ns))
            size += status.st_size
        if len(batch) == most or size >= _BATCH_BYTES or number == len(remaining):
            yield hashlib.sha256(ascii((number, batch, stamps)).encode()).hexdigest()[:24], batch
            batch, stamps, size = [], [], 0
