"""Where the air absorbs, and whether a spectrum still has that."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._base.labels import Labels
from .._base.quantities import LIGHT_SPEED
from .._base.types import Span
from .._core.flags import NO_VALUE, Flag
from .._core.stack import Stack, blocks_of
from .._definitions.index import Index
from .._definitions.published import WATER_BAND
from .._files.surveys import formats_of_header

# In observed Angstrom. Up to 9850 they are the paper's and the usual ones. Beyond, they are where
# the ATRAN curve that comes with specreduce (airmass 1.5, 1.6 mm of water) is below 0.97 over
# 600 km/s. Carbon dioxide and methane go with the oxygen, since they do not change with the
# weather.
TELLURIC_BANDS: dict[str, list[Span]] = {
    "oxygen": [
        (6865, 6940), (7590, 7700), (12600, 12750), (15690, 15810), (15995, 16115), (16645, 16675),
        (19600, 20900), (21975, 22040),
    ],
    "water": [
        (7160, 7340), (8130, 8350), WATER_BAND, (11040, 11900), (12020, 12055), (13090, 15100),
        (17400, 19600), (22450, 56000),
    ],
}  # fmt: skip


class _Evidence(NamedTuple):
    """The deepest part of a band, the continuum beside it, and a depth well below the air's."""

    band: Span
    sides: tuple[Span, Span]
    least_depth: float


_OXYGEN = [
    _Evidence((7597, 7625), ((7545, 7585), (7700, 7740)), 0.1),
    _Evidence((6868, 6890), ((6820, 6858), (6945, 6985)), 0.04),
]
_WATER = [_Evidence((9310, 9370), ((8850, 8920), (9200, 9260)), 0.1)]
# The first that a spectrum covers decides. Some pipelines correct the oxygen and leave the water.
_EVIDENCE = {"oxygen": _OXYGEN + _WATER, "water": _WATER + _OXYGEN}
_MARGIN = 1000 / LIGHT_SPEED  # around a band, for its wings and for a spectrum shifted to rest


class _Verdict(NamedTuple):
    """For each spectrum. Neither holds if the noise or the range leaves it open."""

    is_gone: np.ndarray
    is_present: np.ndarray


def in_telluric_band(index: Index, redshift: np.ndarray, gas: str) -> np.ndarray:
    """Tell at which of these redshifts a band of the index meets one of this gas."""
    starts, stops = _absorbed_redshifts(index, gas)
    return np.asarray(starts.searchsorted(redshift) > stops.searchsorted(redshift))


@lru_cache(maxsize=512)
def _absorbed_redshifts(index: Index, gas: str) -> np.ndarray:
    """Return the redshifts at which such meetings start, and those at which they stop."""
    bands = [band for term in index._terms for band in term.features + term.continuum]
    meetings = [
        (start / upper - 1, stop / lower - 1)
        for lower, upper in bands
        for start, stop in TELLURIC_BANDS[gas]
    ]
    return np.sort(np.transpose(meetings), axis=1)


def flag_tellurics(stacks: Sequence[Stack], indices: Sequence[Index], flags: np.ndarray) -> None:
    """Set `Flag.TELLURIC` in `flags`, which has a row for each index."""
    start = 0
    for stack in stacks:
        own = flags[:, start : start + len(stack)]
        start += len(stack)
        for gas, evidence in _EVIDENCE.items():
            is_absorbed = np.array(
                [in_telluric_band(index, stack.redshift, gas) for index in indices]
            )
            if not is_absorbed.any() or is_stated_telluric_free(stack.labels):
                continue
            is_absorbed = is_absorbed & (own & NO_VALUE == 0)
            if stack.labels.is_telluric_free is None:
                is_absorbed &= ~np.concatenate(
                    [_judge(stack, rows, evidence).is_gone for rows in blocks_of(stack)]
                )
            own[is_absorbed] |= Flag.TELLURIC.value


def is_stated_telluric_free(labels: Labels) -> bool:
    if labels.is_telluric_free is not None:
        return labels.is_telluric_free
    header = labels.header
    return bool(header) and any(s.is_telluric_free(header) for s in formats_of_header(header))


def absorbed_pixels(stack: Stack) -> np.ndarray:
    """Tell which pixels lie in a band that evidently was not corrected, as (pixels, spectra)."""
    wave = stack.grid.wave
    is_absorbed = np.zeros((len(wave), len(stack)), bool)
    if is_stated_telluric_free(stack.labels):
        return is_absorbed
    for gas, evidence in _EVIDENCE.items():
        is_present = _judge(stack, np.arange(len(stack)), evidence).is_present
        if not is_present.any():
            continue
        for lower, upper in TELLURIC_BANDS[gas]:
            in_band = (wave > lower * (1 - _MARGIN)) & (wave < upper * (1 + _MARGIN))
            is_absorbed[in_band] |= is_present
    return is_absorbed


@np.errstate(all="ignore")
def _judge(stack: Stack, rows: np.ndarray, evidence: list[_Evidence]) -> _Verdict:
    is_gone, is_present, is_judged = np.zeros((3, len(rows)), bool)
    for band, (blue, red), least_depth in evidence:
        if stack.grid.wave[0] > blue[0] or stack.grid.wave[-1] < max(band[1], red[1]):
            continue
        (core, error), (left, _), (right, _) = (
            _level(stack, rows, span) for span in (band, blue, red)
        )
        # Against the lower side, since the molecules of cool stars absorb on the other.
        limit = (1 - least_depth) * np.minimum(left, right)
        decides = ~is_judged & (limit > 0)
        is_gone |= decides & (core - 2 * error > limit)
        is_present |= decides & (core + 2 * error < limit)
        is_judged |= np.isfinite(core + limit)
    return _Verdict(is_gone, is_present)


def _level(stack: Stack, rows: np.ndarray, band: Span) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean flux of each spectrum and its error; NaN if half of the pixels are bad."""
    flux, _, bad, _ = stack.pixels(rows, stack.grid.window(*band, 0))
    good = np.ones(flux.shape, bool) if bad is None else ~bad
    count = good.sum(axis=0)
    mean = np.where(count < max(len(flux) / 2, 2), np.nan, flux.sum(axis=0) / count)
    return mean, np.sqrt((good * (flux - mean) ** 2).sum(axis=0)) / count
