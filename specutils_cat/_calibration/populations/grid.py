"""A grid of population models: their indices, as a function of their parameters."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table
from numpy.typing import ArrayLike

from ..._analysis.options import Measuring
from ..._analysis.prepare import Spectra, prepare
from ..._analysis.sample import Sample
from ..._base.messages import (
    AssumptionWarning,
    CalibrationWarning,
    Cure,
    Front,
    Message,
    in_words,
    warn,
)
from ..._base.quantities import LIGHT_SPEED, plain
from ..._base.types import PathLike
from ..._core.model.starlight import SHARPEST
from ..._core.stack import Stack, make_grid
from ..._definitions.catalog import IndexLike, get_index
from ..._definitions.index import band_text
from ..._files.results import bins_of_maps, read_any_table
from ..._fitting.templates import prepare_templates, read_templates
from .indices import (
    Resolution,
    as_resolution,
    formed,
    index_names,
    index_values,
    numbers,
    parts_of,
    sigma_of,
    stated_resolution,
    value_column,
)

GridLike: TypeAlias = Table | Spectra | PathLike
TableLike: TypeAlias = Table | fits.HDUList | PathLike
PARAMETERS = ("age", "metallicity", "alpha", "imf_slope")
IDENTIFYING = ("file", "row", "name", "id", "bin", "x", "y", "radius")
_OLDEST = 30  # Gyr; some grids reach 20
_USUAL = {"alpha": 0.0, "imf_slope": 1.3}  # what these are held at, unless the user says
_MOST_NODES_PER_MODEL = 3
_COMPARED_AT = (4100, 5200, 8600)  # Angstrom
_SAME = 0.03  # two resolutions that differ by less than this share are one


@dataclass(frozen=True)
class ModelGrid:
    """The indices at each node, along a last axis; NaN where there is no model."""

    axes: dict[str, np.ndarray]  # of the parameters that are free; ages as their logarithm
    values: np.ndarray

    def at(self, points: Sequence[np.ndarray]) -> np.ndarray:
        """Interpolate linearly, to every combination of these values of the parameters."""
        values = self.values
        for axis, (nodes, wanted) in enumerate(zip(self.axes.values(), points, strict=True)):
            values = _along(values, axis, nodes, wanted)
        return values

    @cached_property
    def roughness(self) -> "ModelGrid":
        """What interpolation may miss of each index: a part of what skipping a node would."""
        variance = np.zeros(self.values.shape)
        for axis, nodes in enumerate(self.axes.values()):
            if len(nodes) > 2:
                values = np.moveaxis(self.values, axis, -1)
                share = (nodes[1:-1] - nodes[:-2]) / (nodes[2:] - nodes[:-2])
                miss = values[..., :-2] * (1 - share) + values[..., 2:] * share - values[..., 1:-1]
                # A parabola is missed by a quarter of that at most, and by 0.18 of it on average.
                miss = 0.18 * miss[..., np.clip(np.arange(len(nodes)) - 1, 0, len(nodes) - 3)]
                variance += np.moveaxis(np.nan_to_num(miss) ** 2, -1, axis)
        return ModelGrid(self.axes, np.sqrt(variance))


def _along(values: np.ndarray, axis: int, nodes: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    position = np.interp(wanted, nodes, np.arange(len(nodes))).round(9)
    lower, upper = np.floor(position).astype(int), np.ceil(position).astype(int)
    share = (position - lower).reshape(-1, *[1] * (values.ndim - axis - 1))
    return np.asarray(values.take(lower, axis) * (1 - share) + values.take(upper, axis) * share)


def on_axis(name: str, values: ArrayLike) -> np.ndarray:
    return np.asarray(np.log10(values) if name == "age" else values, float)


def off_axis(name: str, values: np.ndarray) -> np.ndarray:
    return 10**values if name == "age" else values


def as_table(table: TableLike) -> Table:
    """Return a table that is in a file, or that of the bins of some maps, with our spelling."""
    if isinstance(table, str | os.PathLike):
        table = read_any_table(table)
    elif isinstance(table, fits.HDUList):
        table = bins_of_maps(table)
    elif hasattr(table, "to_numpy"):  # a pandas DataFrame
        table = Table.from_pandas(table)
    table = table.copy(copy_data=False) if isinstance(table, Table) else Table(table)
    for heading in table.colnames:
        if (name := _respelt(heading)) not in table.colnames:
            table.rename_column(heading, name)
    return table


def _respelt(heading: str) -> str:
    """FITS tables often have their headings in capitals."""
    if heading.lower() in (*PARAMETERS, *IDENTIFYING):
        return heading.lower()
    index = re.sub(r"(?i)(_corr|_err|_total|_flags)+$", "", heading)
    return index_names([index])[0] + heading.removeprefix(index).lower()


def load_grid(
    grid: GridLike,
    indices: Sequence[IndexLike],
    table: Table | None,
    resolution: Resolution | None,
    parameters: Sequence[str] | None,
    fixed: Mapping[str, float] | None,
    most_parameters: int = len(PARAMETERS),
) -> ModelGrid:
    """Return the grid of these indices, at the resolution of the `table` where that can be done."""
    names = index_names(indices)
    declared = None if resolution is None else as_resolution(resolution)
    of_table = None if table is None else stated_resolution(table)
    is_file = isinstance(grid, str | os.PathLike) and os.path.isfile(os.path.expanduser(grid))
    if is_file or isinstance(grid, Table) or hasattr(grid, "to_numpy"):
        models = as_table(grid)
        if table is not None:
            _compare(_first(of_table, declared), _first(stated_resolution(models), declared))
            _check_units(table, models, names)
    else:
        if of_table is not None and declared is not None:
            _compare(of_table, declared)
        models = _measure_models(grid, indices, table, _first(of_table, declared))
    parts = parts_of(names, models.colnames)
    if missing := [part for part in parts if value_column(models, part) not in models.colnames]:
        others = [name for name in models.colnames if name not in PARAMETERS]
        raise ValueError(
            f"The grid has no {in_words(missing)}. Its indices are {in_words(others, most=30)}."
        )
    values, _ = formed(
        names, {part: index_values(models, value_column(models, part)) for part in parts}
    )
    held = _hold_fixed(_as_grid(models, values), parameters, dict(fixed or {}), most_parameters)
    if np.isnan(held.values).any(axis=-1).all():
        raise ValueError(
            f"No model of the grid has values for all of {in_words(names)}. Choose other indices, "
            "or hold its parameters at other values."
        )
    return held


def _first(*resolutions: Resolution | None) -> Resolution | None:
    return next((resolution for resolution in resolutions if resolution is not None), None)


def _compare(of_table: Resolution | None, of_grid: Resolution | None) -> None:
    if of_table is None or of_grid is None:
        known = "" if of_table is None else f" The table's is {of_table}."
        message = Message(
            f"It is not known that the grid has the resolution of the table.{known} If they "
            "differ, the ages and metallicities are wrong.",
            Cure("If you know the grid's, say it with resolution=.", only=Front.PYTHON),
            Cure("If you know the grid's, say it with --resolution.", only=Front.COMMAND),
        )
        warn(message, AssumptionWarning)
    elif not np.allclose(sigma_of(of_table, _COMPARED_AT), sigma_of(of_grid, _COMPARED_AT), _SAME):
        cause = f"The resolution of the table is {of_table}, but that of the grid is {of_grid}."
        raise ValueError(
            Message(cause, Cure("Measure again, with {target_fwhm} or {target_sigma} to match."))
        )


def _check_units(table: Table, models: Table, names: Sequence[str]) -> None:
    """A grid without units is taken to have those of the catalogue."""
    for name in set(parts_of(names, table.colnames)) & set(table.colnames) & set(models.colnames):
        expected = models[name].unit
        with suppress(ValueError, KeyError):
            expected = expected or get_index(name).unit
        if expected and table[name].unit and table[name].unit != expected:
            raise ValueError(
                f"The table has {name} in {table[name].unit}, but the grid has it in {expected}. "
                "Measure it in that."
            )


def _measure_models(
    spectra: Spectra | PathLike,
    indices: Sequence[IndexLike],
    table: Table | None,
    resolution: Resolution | None,
) -> Table:
    """Bring model spectra to a resolution, and measure them as any other spectra."""
    spectra = read_templates(spectra)
    populations = [
        stack.labels.population for stack in prepare(spectra, Measuring(checks=False)).stacks
    ]
    if not all(populations):
        raise ValueError(
            "The age and the metallicity of a model are not known. Give files of the MILES family "
            "under their own names, or set each spectrum's meta['population'], as in "
            "{'age': 10, 'metallicity': 0}."
        )
    bank = prepare_templates(spectra).bank
    log_wave = bank.log_wave[slice(*bank.log_wave.searchsorted(bank.span))]
    sigma = own = bank.resolution(log_wave)
    if resolution is not None:
        sigma = sigma_of(resolution, np.exp(log_wave)) / LIGHT_SPEED
    elif table is not None:
        message = Message(
            "The table is not corrected for broadening and states no resolution, so it is taken "
            "to have that of the models.",
            Cure("Measure with {sigma}, or say its resolution."),
        )
        warn(message, AssumptionWarning)
    absorption = bank.broadened(log_wave, sigma, np.zeros(len(bank)), each=True).each
    flux = bank.continuum[bank.log_wave.searchsorted(log_wave)].T - np.asarray(absorption)
    stack = Stack(make_grid(np.exp(log_wave)), flux)
    models = Table(rows=populations)
    defined = {index.name: index for index in indices if not isinstance(index, str)}
    for name in parts_of(index_names(indices), ()):
        index = get_index(defined.get(name, name))
        unit = table[name].unit if table is not None and name in table.colnames else None
        result = Sample([stack], stack.shape, Measuring(unit=unit or None, checks=False)).measure(
            [index]
        )
        if np.isnan(result.value).all():
            raise ValueError(
                f"The models cover {band_text(np.exp(bank.span).round())} Angstrom, and so lack "
                f"{name}."
            )
        models[name] = result.value[0]
        if np.interp(np.log(index._span), log_wave, sigma / own).mean() < SHARPEST:
            cause = "The table's resolution is sharper than the models', so theirs is extrapolated."
            warn(Message(cause, Cure("Measure with a larger {target_fwhm}.")), CalibrationWarning)
    return models


def _as_grid(models: Table, values: np.ndarray) -> ModelGrid:
    columns = {
        name: numbers(models, name, u.Gyr if name == "age" else None)
        for name in PARAMETERS
        if name in models.colnames
    }
    if not columns or not all(np.isfinite(on_axis(*item)).all() for item in columns.items()):
        raise ValueError(
            f"The grid needs a value in each row for some of {in_words(PARAMETERS)}; ages are in "
            "Gyr."
        )
    if np.max(columns.get("age", 0)) > _OLDEST:
        raise ValueError(
            f"The grid has ages up to {columns['age'].max():g} Gyr, which no stars have. "
            "Convert its column age to Gyr, or give that column its unit."
        )
    found = {
        name: np.unique(on_axis(name, column), return_inverse=True)
        for name, column in columns.items()
    }
    shape = [len(axis) for axis, _ in found.values()]
    nodes = tuple(node for _, node in found.values())
    if len(set(zip(*nodes, strict=True))) < len(models):
        raise ValueError(
            f"Several models have the same {in_words(columns)}. Keep those of one kind, such as "
            "one IMF."
        )
    if math.prod(shape) > _MOST_NODES_PER_MODEL * len(models):
        raise ValueError(
            f"The models are too scattered in {in_words(columns)}. Give a grid, in which they "
            "share their values."
        )
    grid = np.full((*shape, values.shape[1]), np.nan)
    grid[nodes] = values
    return ModelGrid({name: axis for name, (axis, _) in found.items()}, grid)


def _hold_fixed(
    grid: ModelGrid, parameters: Sequence[str] | None, fixed: dict[str, float], most: int
) -> ModelGrid:
    varying = [name for name, nodes in grid.axes.items() if len(nodes) > 1]
    free = [name for name in varying if name not in fixed][:most]
    if parameters is not None:
        free = [parameters] if isinstance(parameters, str) else list(parameters)
    if (
        not free
        or set(free) - set(varying)
        or set(fixed) - set(grid.axes)
        or set(free) & set(fixed)
    ):
        raise ValueError(
            f"The grid varies in {in_words(varying) or 'nothing'}. Fit one or more of those, and "
            "fix only others."
        )
    points = []
    for name, nodes in grid.axes.items():
        if name in free or (len(nodes) == 1 and name not in fixed):
            points.append(nodes)
            continue
        held = fixed.get(name, _USUAL.get(name, np.nan))
        points.append(on_axis(name, [plain(held, u.Gyr if name == "age" else u.one, name)]))
        if not nodes[0] - 1e-9 <= points[-1][0] <= nodes[-1] + 1e-9:
            lowest, highest = off_axis(name, nodes[[0, -1]])
            raise ValueError(
                f"The grid has {name} from {lowest:g} to {highest:g}. Fit it, or fix it at a value "
                "within that."
            )
    axes = {name: nodes for name, nodes in grid.axes.items() if name in free}
    return ModelGrid(axes, grid.at(points).reshape(*map(len, axes.values()), -1))
