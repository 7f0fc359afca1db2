"""One measurement laid open, for drawing or checking."""

from collections.abc import Sequence
from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.nddata import StdDevUncertainty
from specutils import Spectrum

from .._base.labels import Labels
from .._base.messages import MeasurementError
from .._base.quantities import with_uncertainty
from .._core.bands import Recipe
from .._core.block import Block
from .._core.checks.emission import emitting_lines
from .._core.checks.gaps import harmful_gaps, lost_bands
from .._core.checks.inspection import Inspection
from .._core.checks.scatter import judge_errors
from .._core.checks.spikes import spikes_in_bands
from .._core.flags import NO_VALUE, Flag
from .._core.indices import continuum_and_error
from .._core.stack import Stack
from .._definitions.index import Index, check_unit, result_unit
from .explain import explain, warn_assumptions, warn_doubts, whole_block
from .sample import Sample


@dataclass(frozen=True, eq=False)
class IndexDetails:
    """What `index_details` returns. Wavelengths are as observed, in Angstrom."""

    value: u.Quantity
    """The index with its ``uncertainty``; NaN if it has no value."""
    problem: str
    """Why there is no value; empty if there is one."""
    redshift: float
    """The redshift used."""
    medium: str
    """The medium used."""
    features: u.Quantity
    """The limits of the feature bands, of shape (bands, 2)."""
    factors: tuple[float, ...]
    """The factor of each feature band."""
    continuum_bands: u.Quantity
    """The limits of the continuum bands, of shape (bands, 2)."""
    spectrum: Spectrum
    """The pixels around the bands. Bad ones are masked, and hold the flux that was used."""
    continua: list[Spectrum]
    """Each continuum that was fitted, with its uncertainty; most indices have one, and a break
    has none."""
    flags: Flag = Flag(0)
    """What is wrong or doubtful."""
    suspects: u.Quantity | None = None
    """The limits of what the checks found, of shape (places, 2): spikes, gaps, lost bands and
    emission lines."""
    model: Spectrum | None = None
    """The model on the same pixels as `spectrum`, at its level; None without one."""
    filled: np.ndarray | None = None
    """Which pixels of `spectrum` were filled from the model; None if none could be."""
    gas: Spectrum | None = None
    """The fitted emission on those pixels; None if none was found. With ``mask_emission``, it has
    been taken out of `spectrum`."""


def details_of(sample: Sample, indices: Sequence[Index]) -> list[IndexDetails]:
    """Measure several indices on one spectrum, with one warning for each cause."""
    sample.only("A look at the continuum")
    check_unit(indices, sample.unit)
    warn_assumptions(sample)
    result = sample.measure(indices)
    warn_doubts(indices, result.flags)
    details = []
    for row, index in enumerate(indices):
        error = result.error[row, 0] if sample.has_errors else None
        value = with_uncertainty(result.value[row, 0], error, result_unit(index, sample.unit))
        details.append(_laid_open(sample, index, value, Flag(int(result.flags[row, 0]))))
    return details


@np.errstate(all="ignore")
def _laid_open(sample: Sample, index: Index, value: u.Quantity, flags: Flag) -> IndexDetails:
    problem = explain(sample, index, flags) if flags & NO_VALUE else ""
    if Flag.NO_REDSHIFT in flags:
        raise MeasurementError(problem)
    (stack,) = sample.stacks
    recipe, one_plus_z = sample.recipe(index, stack), 1 + stack.redshift[0]
    block = whole_block(sample)
    rows = np.zeros(1, int)
    window = _around_bands(stack, recipe)
    features = sorted((band[:2], factor) for _, band, factor in recipe.features)
    sides = sorted({band[:2] for band in recipe.continuum_bands})
    return IndexDetails(
        value=value,
        problem=problem,
        redshift=float(stack.redshift[0]),
        medium=stack.medium,
        features=np.reshape([band for band, _ in features], (-1, 2)) * one_plus_z * u.AA,
        factors=tuple(factor for _, factor in features),
        continuum_bands=np.array(sides) * one_plus_z * u.AA,
        spectrum=_pixels(stack, block, window),
        continua=[] if recipe.is_break else _continua(stack, block, recipe),
        flags=flags,
        suspects=_suspects(Inspection(block, stack, rows, judge_errors(stack, rows)), recipe, flags)
        * u.AA,
        model=_model(stack, block, window),
        filled=None if block.filling is None else block.filling.filled[window, 0],
        gas=_gas(stack, window),
    )


def _around_bands(stack: Stack, recipe: Recipe) -> slice:
    grid = stack.grid
    lower, upper = np.multiply(recipe.span, 1 + stack.redshift[0])
    margin = (upper - lower) / 15
    window = grid.window(lower - margin, upper + margin, 2)
    # If the bands miss the spectrum, show where it is.
    return window if window.stop - window.start >= 6 else slice(0, len(grid.wave))


def _pixels(stack: Stack, block: Block, window: slice) -> Spectrum:
    (flux, sigma, _, _), bad = block.pixels, block.unobserved
    values = flux[window, 0]
    mask = np.zeros(len(values), bool) if bad is None else bad[window, 0]
    error = None if sigma is None else np.where(mask, np.nan, sigma[window, 0])
    pixels = _as_spectrum(stack, window, np.where(mask & (values == 0), np.nan, values), error)
    pixels.mask, pixels.meta = mask, Labels(name=str(stack.names[0])).meta()
    return pixels


def _model(stack: Stack, block: Block, window: slice) -> Spectrum | None:
    if block.model is None or np.isnan(block.model[window]).all():
        return None
    return _as_spectrum(stack, window, block.model[window, 0], None)


def _gas(stack: Stack, window: slice) -> Spectrum | None:
    if stack.models is None or not any(fit and fit.gas_sigma for fit in stack.models.fits):
        return None
    return _as_spectrum(stack, window, stack.models.on_pixels("gas", window)[:, 0], None)


def _continua(stack: Stack, block: Block, recipe: Recipe) -> list[Spectrum]:
    grid, one_plus_z, continua = stack.grid, 1 + stack.redshift[0], []
    for continuum in recipe.continua:
        features = [band for sides, band, _ in recipe.features if sides == continuum]
        limits = [limit for band in (*continuum.bands, *features) for limit in band[:2]]
        needed = np.clip([min(limits), max(limits)], *recipe.needed_span)
        if block.covers.off(*needed)[0]:
            continue
        window = grid.window(min(limits) * one_plus_z, max(limits) * one_plus_z, 0)
        level, error = continuum_and_error(block, continuum, grid.wave[window])
        if np.isfinite(level).all():
            continua.append(_as_spectrum(stack, window, level, error))
    return continua


def _as_spectrum(
    stack: Stack, window: slice, flux: np.ndarray, error: np.ndarray | None
) -> Spectrum:
    """Return some pixels in the flux unit of the spectrum that they came from."""
    scale = 1 if stack.flux_scale is None else stack.flux_scale[window]
    return Spectrum(
        flux=flux / scale * stack.flux_unit,
        spectral_axis=stack.grid.wave[window] * u.AA,
        uncertainty=None if error is None else StdDevUncertainty(error / scale),
    )


def _suspects(seen: Inspection, recipe: Recipe, flags: Flag) -> np.ndarray:
    found = [np.empty((0, 2))]
    edges = seen.covers.edges
    one_plus_z = seen.covers.one_plus_z
    if Flag.SPIKE in flags:
        found.append(edges[spikes_in_bands(seen, recipe)[0][:, None] + [0, 1]])
    if Flag.LINE_INTERPOLATED in flags:
        found.append(np.transpose(harmful_gaps(seen, recipe)[1:]) * one_plus_z)
    if Flag.CONTINUUM_BAND_LOST in flags:
        lost = [band[:2] for band, is_lost in lost_bands(seen, recipe).items() if is_lost[0]]
        found.append(np.array(lost) * one_plus_z)
    if Flag.EMISSION in flags:
        waves = [line for line, is_found in emitting_lines(seen, recipe).items() if is_found[0]]
        found.append(np.outer(waves, [0.9995, 1.0005]) * one_plus_z * recipe.air_to_medium)
    return np.concatenate(found)
