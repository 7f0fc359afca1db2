"""
Reasons to doubt a value. They set flags, and never change it.

A check is a function of an `Inspection` and a recipe that tells which spectra it doubts. Each
starts with a cheap screen of the whole block, and looks closely only at what that leaves.
"""

import numpy as np

from ..flags import Flag
from ..recipe import Recipe
from .gaps import continuum_band_lost, line_interpolated
from .inspection import Inspection
from .lines import no_lines
from .noise import doubtful_errors, noisy
from .spikes import spike

# Each check, and the findings that would explain it away: one cause gives one flag.
_CHECKS = {
    Flag.DOUBTFUL_ERRORS: (doubtful_errors, Flag(0)),
    Flag.NOISY: (noisy, Flag.DOUBTFUL_ERRORS),
    Flag.SPIKE: (spike, Flag(0)),
    Flag.CONTINUUM_BAND_LOST: (continuum_band_lost, Flag(0)),
    Flag.LINE_INTERPOLATED: (line_interpolated, Flag(0)),
    Flag.NO_LINES: (no_lines, Flag.NOISY | Flag.SPIKE | Flag.LINE_INTERPOLATED),
}


def doubts(inspection: Inspection, recipe: Recipe) -> np.ndarray:
    flags = np.zeros(inspection.count, int)
    for flag, (check, causes) in _CHECKS.items():
        found = check(inspection, recipe)
        if found is not None and found.any():
            flags[found & (flags & causes.value == 0)] |= flag.value
    return flags
