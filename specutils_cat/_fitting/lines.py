"""What a fit of the three lines knows beforehand: where they lie, and how wide they are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.messages import Cause, Cure, Message
from .._base.quantities import LIGHT_SPEED
from .._core.model.best_fit import Fit
from .._core.model.giants import PROFILE_SIGMA
from .._core.model.starlight import Known
from .._core.stack import Stack
from .._definitions.catalog import catalog_name
from .._definitions.index import Index
from .._definitions.published import TRIPLET

_GIVEN_ERROR = 10 / LIGHT_SPEED  # of a redshift that was given
_SIGMAS = 3  # by which the cross-correlation must differ from it, to be believed instead
_FREE = 10  # times its error: a start that does not hold the fit back
_STATED_SHARE = 0.1  # to which a stated width is right
# Without one, the instrument's sigma is about this many pixels, within this share.
_PIXELS, _GUESSED_SHARE = 0.85, 0.5
_LOOSE_SHARE = 1.0  # of a width that the lines contradict


def check_line_fit(indices: Sequence[Index], *, fits_sigma: bool) -> None:
    if "CaT" not in map(catalog_name, indices):
        raise ValueError(Message(Cause("{fit_lines} gives CaT, which is not among the indices.")))
    if fits_sigma:
        cause = Cause("{fit_lines} fits the width of the lines itself, and needs no correction.")
        raise ValueError(Message(cause, Cure("Leave out {sigma}, or give it a number.")))


def starts_of_lines(
    given: np.ndarray, found: np.ndarray, error: np.ndarray, *, is_free: bool
) -> list[Known]:
    """Return the shift of each star: as given, unless the cross-correlation has `found` better."""
    is_found = is_free | (abs(found - given) > _SIGMAS * np.hypot(error, _GIVEN_ERROR))
    shifts = np.log1p(np.where(is_found, found, given))
    return list(map(Known, shifts, np.where(is_found, _FREE * error, _GIVEN_ERROR)))


def widths_of_lines(stack: Stack, given: np.ndarray | None) -> list[Known]:
    """Return each star's instrumental sigma: `given` in km/s, stated, or from the pixels."""
    wave = TRIPLET[1] * (1 + np.nan_to_num(stack.redshifts))
    stated, instrument = stack.stated_sigma(wave), stack.instrument_sigma(wave)
    if given is not None:
        stated = np.where(np.isnan(given), stated, given)
    if instrument is not None:
        stated = np.where(np.isnan(stated), instrument, stated)
    pixel = np.interp(wave, stack.grid.wave, np.diff(stack.grid.edges)) / wave
    sigma = np.where(np.isnan(stated), _PIXELS * pixel, stated / LIGHT_SPEED).clip(
        PROFILE_SIGMA / LIGHT_SPEED
    )
    return list(
        map(Known, sigma, sigma * np.where(np.isnan(stated), _GUESSED_SHARE, _STATED_SHARE))
    )


def contradicts_width(fit: Fit, known: Known) -> bool:
    """Tell whether the lines have pulled the width further than noise can."""
    pull = np.log(fit.starlight.typical_sigma / known.value)
    # The fit's figure is twice the logarithm of sigma.
    before, after = known.error / known.value, fit.error_of([1], 1) / 2
    by_noise = np.sqrt(max(before**2 - after**2, 0))
    return bool(abs(pull) > max(_SIGMAS * by_noise, before / 2))


def loosened(known: Known) -> Known:
    return Known(known.value, _LOOSE_SHARE * known.value)


def refuse_line_fit(options: Mapping[str, Any], what: str) -> None:
    if options.get("fit_lines"):
        raise ValueError(
            Message(Cause("{0} is of the bands, so it does not go with {fit_lines}.", what))
        )
