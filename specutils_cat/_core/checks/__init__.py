"""
Reasons to doubt a value. They set flags, and never change it.

A check is a function of an `Inspection` and a recipe that tells which spectra it doubts. Each
starts with a cheap screen of the whole block, and looks closely only at what that leaves.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..bands import Recipe
from ..flags import NO_VALUE, Flag
from ..indices import Measurement
from .emission import emission
from .gaps import continuum_band_lost, line_interpolated, uneven_coverage
from .inspection import Inspection
from .lines import lines_elsewhere, no_lines
from .model import poor_model, wrong_redshift
from .noise import coarse_pixels, doubtful_errors, noisy
from .spikes import spike


class _Check(NamedTuple):
    flag: Flag
    finds: Callable[[Inspection, Recipe], np.ndarray | None]
    # Earlier findings that would explain this one away: one cause gives one flag.
    unless: Flag = Flag(0)


_CHECKS = [
    _Check(Flag.COARSE_PIXELS, coarse_pixels),
    _Check(Flag.DOUBTFUL_ERRORS, doubtful_errors, unless=Flag.COARSE_PIXELS),
    _Check(Flag.UNEVEN_COVERAGE, uneven_coverage),
    _Check(Flag.NOISY, noisy, unless=Flag.DOUBTFUL_ERRORS),
    _Check(Flag.EMISSION, emission),
    _Check(Flag.POOR_MODEL, poor_model, unless=Flag.DOUBTFUL_ERRORS),
    _Check(Flag.WRONG_REDSHIFT, wrong_redshift),
    _Check(Flag.SPIKE, spike, unless=Flag.EMISSION),
    _Check(Flag.CONTINUUM_BAND_LOST, continuum_band_lost),
    _Check(Flag.NO_LINES, lines_elsewhere, unless=Flag.WRONG_REDSHIFT),
    _Check(Flag.LINE_INTERPOLATED, line_interpolated, unless=Flag.NO_LINES),
    _Check(
        Flag.NO_LINES,
        no_lines,
        unless=Flag.COARSE_PIXELS
        | Flag.WRONG_REDSHIFT
        | Flag.NOISY
        | Flag.SPIKE
        | Flag.EMISSION
        | Flag.LINE_INTERPOLATED,
    ),
]


def add_doubts(inspection: Inspection, recipe: Recipe, measured: Measurement) -> None:
    """Set the flags of those spectra that have a value."""
    inspection.value, inspection.error = measured.value, measured.error
    flags, has_value = measured.flags, measured.flags & NO_VALUE == 0
    for flag, check, causes in _CHECKS:
        found = check(inspection, recipe)
        if found is not None and found.any():
            flags[found & has_value & (flags & causes.value == 0)] |= flag.value
