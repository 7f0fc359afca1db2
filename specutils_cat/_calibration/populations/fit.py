"""The population model that best matches some indices."""

import json
import os
from collections.abc import Mapping, Sequence

import astropy.units as u
import numpy as np
from astropy.table import QTable
from scipy import stats

from ..._analysis.explain import DOUBTS, flag_words
from ..._base.messages import (
    Message,
    NoValueWarning,
    QualityWarning,
    counted,
    in_words,
    share,
    warn,
)
from ..._base.options import public
from ..._base.version import __version__
from ..._core.flags import DOUBTFUL, NO_VALUE, Flag
from ..._definitions.catalog import IndexLike
from .grid import IDENTIFYING, GridLike, ModelGrid, TableLike, as_table, load_grid, off_axis
from .indices import Resolution, check_independent, index_names, measured_indices

# Points along each axis, by the number of parameters: of the whole grid, and of a closer look.
_WHOLE, _CLOSE = {1: 400, 2: 120, 3: 40, 4: 20}, {1: 200, 2: 45, 3: 25, 4: 14}
_LOOKS = 3
_NEAR = 9  # in chi-square above the least: what a closer look takes in
_FALSE_ALARMS = 0.001  # the share of sound fits whose chi-square is called too large


@public
def fit_population(
    table: TableLike,
    grid: GridLike,
    indices: Sequence[IndexLike],
    *,
    parameters: Sequence[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    resolution: Resolution | None = None,
) -> QTable:
    """
    Find the age and the metallicity of the single population that best matches some indices.

    Parameters
    ----------
    table : `~astropy.table.Table`, maps with bins, or the file of either
        One of ours, or any with the columns ``NAME`` and ``NAME_err``. ``NAME_corr`` is used
        where it exists.
    grid : folder, list of Spectrum, or `~astropy.table.Table` or its file
        Model spectra, which are brought to the table's resolution and measured. Or their
        predicted indices, beside some of ``age`` in Gyr, ``metallicity``, ``alpha`` and
        ``imf_slope``. It is interpolated linearly, in the logarithm of age.
    indices : list of str or index definitions
        At least one for each parameter. ``Fe_mean`` and ``MgFe_prime`` are formed from Mgb,
        Fe5270 and Fe5335.
    parameters : list of str, optional
        Those to fit. Default: all that vary in the grid and are not ``fixed``.
    fixed : dict, optional
        The values of the others. Default: 0 for ``alpha``, and 1.3 for ``imf_slope``.
    resolution : `~astropy.units.Quantity` or "Lick", optional
        That of a grid or a table that states none, as an FWHM or a total sigma.

    Returns
    -------
    `~astropy.table.QTable`
        A row for each object, with each parameter, and the ends of its 68% interval as in
        ``age_low`` and ``age_high``; an interval stops at the edge of the grid. ``chi2`` is not
        reduced. ``flags`` has those of the indices, `Flag.OUTSIDE_GRID`, and `Flag.POOR_MODEL` if
        no model matches them all.
    """
    objects, names = as_table(table), index_names(indices)
    check_independent(names)
    measured = measured_indices(objects, names)
    models = load_grid(
        grid,
        [indices] if isinstance(indices, str) else indices,
        objects,
        resolution,
        parameters,
        fixed,
    )
    if len(names) < len(models.axes):
        raise ValueError(
            f"{counted(len(names), 'index', 'indices')} cannot fix {in_words(models.axes)}. Add "
            "indices, or fit fewer parameters and fix the others."
        )
    found = np.full((len(objects), len(models.axes), 3), np.nan)
    chi2, flags = np.full(len(objects), np.nan), measured.flags.copy()
    variances = np.diagonal(measured.covariance, axis1=1, axis2=2)
    has_values = (np.isfinite(measured.values + variances) & (variances > 0)).all(axis=1)
    whole = [
        np.union1d(nodes, np.linspace(nodes[0], nodes[-1], _WHOLE[len(models.axes)]))
        for nodes in models.axes.values()
    ]
    on_whole = models.at(whole)
    for row in np.flatnonzero(has_values):
        found[row], chi2[row], is_on_edge = _best(
            models, whole, on_whole, measured.values[row], measured.covariance[row]
        )
        flags[row] |= Flag.OUTSIDE_GRID.value * is_on_edge
    flags[~has_values & (flags & NO_VALUE == 0)] |= Flag.UNCORRECTED.value
    is_poor = chi2 > stats.chi2.isf(_FALSE_ALARMS, max(len(names) - len(models.axes), 1))
    flags[is_poor & (flags & Flag.OUTSIDE_GRID.value == 0)] |= Flag.POOR_MODEL.value

    result = QTable(
        {name: objects[name] for name in objects.colnames if name.lower() in IDENTIFYING}
    )
    for name, columns in zip(models.axes, found.transpose(1, 2, 0), strict=True):
        for suffix, column in zip(("", "_low", "_high"), off_axis(name, columns), strict=True):
            result[name + suffix] = column * u.Gyr if name == "age" else column
    result["chi2"], result["flags"] = chi2, flags
    described = os.fspath(grid) if isinstance(grid, str | os.PathLike) else "given"
    recorded = {
        "indices": names,
        "grid": described,
        "fixed": {k: str(v) for k, v in (fixed or {}).items()},
    }
    result.meta["POPULATN"] = json.dumps(recorded | {"specutils_cat": __version__})
    _warn_of_rows(has_values, measured.flags, flags & ~measured.flags)
    return result


def _best(
    models: ModelGrid,
    points: list[np.ndarray],
    predicted: np.ndarray,
    values: np.ndarray,
    covariance: np.ndarray,
) -> tuple[np.ndarray, float, bool]:
    """Return each parameter with the ends of its interval, chi-square, and if it is on an edge."""
    chi2 = _chi2(predicted, values, covariance)
    best = np.unravel_index(chi2.argmin(), chi2.shape)
    roughness = models.roughness.at([axis[[at]] for axis, at in zip(points, best, strict=True)])
    covariance = covariance + np.diag(roughness.ravel() ** 2)
    for _ in range(_LOOKS):
        near = [np.flatnonzero(profile <= chi2.min() + _NEAR) for profile in _profiles(chi2)]
        limits = [
            axis[np.clip([at[0] - 2, at[-1] + 2], 0, len(axis) - 1)]
            for axis, at in zip(points, near, strict=True)
        ]
        # The best so far stays among the points, lest a narrow valley be lost between them.
        points = [
            np.union1d(np.linspace(low, high, _CLOSE[len(points)]), axis[at])
            for (low, high), axis, at in zip(limits, points, best, strict=True)
        ]
        chi2 = _chi2(models.at(points), values, covariance)
        best = np.unravel_index(chi2.argmin(), chi2.shape)
        if min(map(len, near)) > _CLOSE[len(points)] / 3:
            break
    profiles = _profiles(chi2)
    is_on_edge = _is_on_edge(models, points, chi2, best)
    # The best point itself, between those of the last look.
    finest = []
    for axis, at in zip(points, best, strict=True):
        beside = axis[max(int(at) - 2, 0) : at + 3]
        finest.append(
            np.union1d(np.linspace(beside[0], beside[-1], _CLOSE[len(points)] // 2), axis[at])
        )
    least = _chi2(models.at(finest), values, covariance)
    rows = []
    for axis, profile, fine, at in zip(
        points, profiles, finest, np.unravel_index(least.argmin(), least.shape), strict=True
    ):
        low, high = _interval(axis, profile - chi2.min())
        rows.append((fine[at], min(low, fine[at]), max(high, fine[at])))
    return np.array(rows), float(least.min()), is_on_edge


def _chi2(predicted: np.ndarray, values: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    misses = (predicted - values).reshape(-1, len(values)) @ np.linalg.inv(
        np.linalg.cholesky(covariance)
    ).T
    chi2 = np.einsum("ij,ij->i", misses, misses).reshape(predicted.shape[:-1])
    return np.where(np.isnan(chi2), np.inf, chi2)


def _profiles(chi2: np.ndarray) -> list[np.ndarray]:
    """Return for each parameter the least chi-square that the others allow."""
    return [chi2.min(axis=tuple(set(range(chi2.ndim)) - {axis})) for axis in range(chi2.ndim)]


def _interval(axis: np.ndarray, excess: np.ndarray) -> list[float]:
    """Return where chi-square is 1 above its least."""
    ends, sigmas = [], np.sqrt(excess.clip(0, 1e12))
    (inside,) = np.nonzero(sigmas <= 1)
    for last, beyond in (
        (inside[0], max(inside[0] - 1, 0)),
        (inside[-1], min(inside[-1] + 1, len(axis) - 1)),
    ):
        ends.append(float(np.interp(1, sigmas[[last, beyond]], axis[[last, beyond]])))
    return ends


def _is_on_edge(
    models: ModelGrid, points: list[np.ndarray], chi2: np.ndarray, best: tuple[np.intp, ...]
) -> bool:
    """Tell whether the best point is an end of an axis, or lies beside a model that is missing."""
    around = chi2[tuple(slice(max(at - 1, 0), at + 2) for at in best)]
    ends = (
        axis[at] in nodes[[0, -1]]
        for axis, at, nodes in zip(points, best, models.axes.values(), strict=True)
    )
    return any(ends) or bool(np.isinf(around).any())


def _warn_of_rows(has_values: np.ndarray, of_indices: np.ndarray, of_fit: np.ndarray) -> None:
    def some(rows: np.ndarray) -> str:
        return share(np.count_nonzero(rows), len(rows), "object")

    if not has_values.all():
        warn(
            f"There is no population (NaN) for {some(~has_values)}: an index or its error is "
            "missing.",
            NoValueWarning,
        )
    if (doubts := (of_indices & DOUBTFUL) * has_values).any():
        words = flag_words(np.bitwise_or.reduce(doubts))
        warn(
            f"The population is as doubtful as the indices for {some(doubts)} ({words}).",
            QualityWarning,
        )
    if (outside := of_fit & Flag.OUTSIDE_GRID.value).any():
        _, cause, cures = DOUBTS[Flag.OUTSIDE_GRID]
        warn(
            Message(
                f"The population is doubtful for {some(outside)} (flag OUTSIDE_GRID).",
                cause,
                *cures,
            ),
            QualityWarning,
        )
    if (poor := of_fit & Flag.POOR_MODEL.value).any():
        warn(
            f"The population is doubtful for {some(poor)} (flag POOR_MODEL). No model matches all "
            "of the indices within their errors. Choose fewer, or a grid with more parameters.",
            QualityWarning,
        )
