"""[Fe/H] from the calcium triplet, as a Quantity or as columns of a table."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Self

import astropy.units as u
import numpy as np
from astropy.table import QTable
from numpy.typing import ArrayLike

from ..._analysis.explain import flag_words
from ..._base.messages import (
    CalibrationWarning,
    MeasurementError,
    Message,
    NoValueWarning,
    QualityWarning,
    share,
    some_files,
    warn,
)
from ..._base.options import NOT_NEGATIVE, Options, option, public
from ..._base.quantities import flags_of, known_error, plain, value_and_error, with_uncertainty
from ..._base.types import Numbers
from ..._core.flags import DOUBTFUL, Flag
from .fitting_functions import (
    EXTRAPOLATED,
    FEH_BORDERS,
    FEH_RANGE,
    LOGG_LIMITS,
    MAGNITUDE_LIMITS,
    TEFF_LIMITS,
    is_extrapolated,
    parameter_term,
    parameters,
    predict,
)

_NO_INPUT = "The index or a parameter is missing, or has a value that no star has."
_NO_DEPENDENCE = "CaT* has no dependence on [Fe/H] in stars this hot or cold."
_NO_SOLUTION = "There is no solution from [Fe/H] = {:g} to {:+g}.".format(*FEH_RANGE)
_SEVERAL = "There is more than one solution."
_NOT_POSITIVE = "CaT is not positive."

_NO_STAR = "No star has this absolute magnitude."
_NO_ERROR = "The error of the index or of a parameter is missing."
_NO_GIANT = "It lies outside the calibration: [Fe/H] from -4 to +0.15, and M_V from -3 to +2."
_HOT = (
    "Its Paschen lines are too strong for a red giant, as on the horizontal branch, and add to CaT."
)
# No giant of the library has a PaT above this, in Angstrom; a star must exceed it by some errors.
_MOST_PASCHEN, _SIGMAS = 1.9, 2.5
_GIANT_SCATTER = 0.25  # dex, on the library's giants


class Abundance(NamedTuple):
    """[Fe/H], and for each star why it has none or is extrapolated; else empty."""

    value: np.ndarray
    error: np.ndarray
    random_error: np.ndarray  # without the scatter of the calibration
    problem: np.ndarray
    flags: np.ndarray


@public
def metallicity(
    cat_star: Numbers,
    teff: Numbers,
    logg: Numbers,
    *,
    uncertainty: Numbers | None = None,
    teff_error: Numbers | None = None,
    logg_error: Numbers | None = None,
) -> u.Quantity:
    """
    Find a star's [Fe/H] from CaT*, by inverting the fitting function of `predict_index`.

    Parameters
    ----------
    cat_star : float, array or `~astropy.units.Quantity`
        In Angstrom, on the library's system and at its resolution.
    teff, logg : float, array or `~astropy.units.Quantity`
        In K and cm/s2. Beyond the library's stars they give a `CalibrationWarning`.
    uncertainty, teff_error, logg_error : float, array or `~astropy.units.Quantity`, optional
        Of the three. Default: their ``uncertainty`` attributes, or the errors beside a column.

    Returns
    -------
    `~astropy.units.Quantity`
        Dimensionless. Its ``uncertainty`` has those errors and the function's scatter, and its
        ``index_flags`` are those of the index.

    Raises
    ------
    MeasurementError
        If a single star has no solution, more than one, or no dependence on [Fe/H]. Several
        give NaN, and one `NoValueWarning` that says which.
    """
    return _result(from_cat_star(cat_star, teff, logg, uncertainty, teff_error, logg_error))


@public
def giant_metallicity(
    cat: Numbers,
    absolute_magnitude: Numbers,
    *,
    uncertainty: Numbers | None = None,
    magnitude_error: Numbers | None = None,
) -> u.Quantity:
    """
    Find the [Fe/H] of a red giant older than 200 Myr, from CaT and M_V.

    The calibration is that of Navabi et al. (arXiv:2512.20574), in rounded, second-hand figures.
    CaT stands in for their sum of three fitted profiles.

    Parameters
    ----------
    cat : float, array or `~astropy.units.Quantity`
        CaT, not CaT*, in Angstrom and at the library's resolution.
    absolute_magnitude : float, array or `~astropy.units.Quantity`
        M_V. Outside -3 to +2, or for a result outside -4 to +0.15, there is a `CalibrationWarning`.
    uncertainty, magnitude_error : float, array or `~astropy.units.Quantity`, optional
        Of the two. Default: their ``uncertainty`` attributes, or the errors beside a column.

    Returns
    -------
    `~astropy.units.Quantity`
        As from `metallicity`. Its ``uncertainty`` includes 0.25 dex, the scatter on the library.
    """
    return _result(from_cat(cat, absolute_magnitude, uncertainty, magnitude_error))


@np.errstate(all="ignore")
def from_cat_star(
    measured: Numbers,
    teff: Numbers,
    logg: Numbers,
    uncertainty: Numbers | None,
    *errors: Numbers | None,
) -> Abundance:
    index, error = _index(measured, uncertainty, "CaT_star")
    stars, spreads = parameters(teff, logg, 0 * index, *errors, None)
    roots, slopes, largest = [], [], np.zeros(stars.teff.shape)
    # Between its borders the function is a parabola in [Fe/H], which three points fix.
    for low, high in pairwise([FEH_RANGE[0], *FEH_BORDERS, FEH_RANGE[1]]):
        middle, step = (low + high) / 2, (high - low) / 4
        before, level, after = (
            predict("CaT_star", stars._replace(feh=stars.feh + middle + side * step))[0] - index
            for side in (-1, 0, 1)
        )
        slope, bend = (after - before) / (2 * step), (after + before - 2 * level) / (2 * step**2)
        half = -(slope + np.copysign(np.sqrt(slope**2 - 4 * bend * level), slope)) / 2
        for offset in (level / half, half / bend):
            # The same shift of both ends, so that rounding neither loses nor doubles a root.
            inside = (middle + offset >= low - 1e-9) & (middle + offset < high - 1e-9)
            inside |= (high == FEH_RANGE[1]) & (abs(middle + offset - high) <= 1e-9)
            roots.append(np.where(inside, np.maximum(middle + offset, low), np.nan))
            slopes.append(np.where(inside, slope + 2 * bend * offset, np.nan))
        largest = np.fmax(largest, abs(slope))

    count = np.isfinite(roots).sum(axis=0)
    missing = ~np.isfinite(index + stars.teff + stars.logg) | (stars.teff >= TEFF_LIMITS[1])
    missing |= (stars.logg <= LOGG_LIMITS[0]) | (stars.logg >= LOGG_LIMITS[1])
    causes = [missing, largest < 1e-6, count == 0, count > 1]
    problem = np.select(causes, [_NO_INPUT, _NO_DEPENDENCE, _NO_SOLUTION, _SEVERAL], "")
    stars = stars._replace(feh=np.where(problem == "", np.nansum(roots, axis=0), np.nan))
    steepness = abs(np.nansum(slopes, axis=0))
    random = np.hypot(error, parameter_term("CaT_star", stars, spreads)) / steepness
    scatter = predict("CaT_star", stars)[1] / steepness
    problem = np.where((problem == "") & is_extrapolated(stars), EXTRAPOLATED, problem)
    return _abundance(stars.feh, random, scatter, problem, measured)


@np.errstate(all="ignore")
def from_cat(
    measured: Numbers,
    magnitude: Numbers,
    uncertainty: Numbers | None,
    magnitude_error: Numbers | None,
    is_hot: ArrayLike = False,
) -> Abundance:
    width, error = _index(measured, uncertainty, "CaT")
    magnitude, spread = value_and_error(magnitude, magnitude_error, u.mag, "absolute_magnitude")
    impossible = (magnitude <= MAGNITUDE_LIMITS[0]) | (magnitude >= MAGNITUDE_LIMITS[1])
    inverse = np.where((width > 0) & ~impossible, width, np.nan) ** -1.5
    feh = -3.10 + 0.09 * magnitude + 0.33 * width - 1.01 * inverse + 0.02 * width * magnitude
    by_width = (0.33 + 1.5 * 1.01 * inverse / width + 0.02 * magnitude) * error
    by_magnitude = (0.09 + 0.02 * width) * (0 if spread is None else spread)
    outside = (feh < -4) | (feh > 0.15) | (magnitude < -3.05) | (magnitude > 2)
    causes = np.broadcast_arrays(
        ~np.isfinite(width + magnitude), impossible, width <= 0, is_hot, outside
    )
    problem = np.select(causes, [_NO_INPUT, _NO_STAR, _NOT_POSITIVE, _HOT, _NO_GIANT], "")
    return _abundance(feh, np.hypot(by_width, by_magnitude), _GIANT_SCATTER, problem, measured)


def _index(
    measured: Numbers, uncertainty: Numbers | None, wanted: str
) -> tuple[np.ndarray, np.ndarray]:
    name = getattr(measured, "_index_name", None) or getattr(
        getattr(measured, "info", None), "name", ""
    )
    if str(name).removesuffix("_corr") in {"CaT", "CaT_star", "PaT"} - {wanted}:
        raise ValueError(f"This calibration is of {wanted}, but the value is {name}.")
    value, error = value_and_error(measured, uncertainty, u.AA, wanted)
    return value, known_error(error)


def _abundance(
    value: np.ndarray, error: np.ndarray, scatter: ArrayLike, problem: np.ndarray, measured: Numbers
) -> Abundance:
    flags = flags_of(measured, value.shape) & ~Flag.UNCORRECTED.value
    flags = np.where(problem == "", flags, flags | Flag.UNCORRECTED.value)
    flags = np.where((problem != "") & np.isfinite(value), flags | Flag.EXTRAPOLATED.value, flags)[
        ()
    ]
    problem = np.where((problem == "") & np.isnan(error), _NO_ERROR, problem)
    return Abundance(value, np.hypot(error, scatter) + 0 * value, error + 0 * value, problem, flags)


def warn_of_abundances(found: Abundance, files: np.ndarray | None = None) -> None:
    """Give one warning for each reason why there is no [Fe/H], or an extrapolated one."""
    for problem in filter(None, np.unique(found.problem)):
        affected = found.problem == problem
        stars = share(affected.sum(), affected.size, "star")
        where = some_files(files, affected)
        if np.isnan(found.value[affected]).all():
            message = Message(f"There is no [Fe/H] (NaN) for {stars}.", problem, where=where)
            warn(message, NoValueWarning)
        elif problem == _NO_ERROR:
            warn(Message(f"[Fe/H] has no error for {stars}.", problem, where=where), NoValueWarning)
        else:
            message = Message(f"[Fe/H] is extrapolated for {stars}.", problem, where=where)
            warn(message, CalibrationWarning)


def _result(found: Abundance) -> u.Quantity:
    if found.value.ndim == 0 and np.isnan(found.value):
        raise MeasurementError(f"The star has no [Fe/H]. {found.problem}")
    warn_of_abundances(found)
    if (doubts := found.flags & DOUBTFUL & ~Flag.EXTRAPOLATED.value).any():
        words = flag_words(np.bitwise_or.reduce(doubts, axis=None))
        stars = share(np.count_nonzero(doubts), doubts.size, "star")
        warn(f"[Fe/H] is as doubtful as the index for {stars} ({words}).", QualityWarning)
    result = with_uncertainty(found.value, found.error, u.one)
    result.index_flags = found.flags
    return result


def _parameter(text: str, unit: u.UnitBase, heading: str, limits: tuple[float, float]) -> Any:
    return option("column", text, headings=(heading,), per_spectrum=unit, limits=limits)


def _its_error(unit: u.UnitBase, most: float) -> Any:
    return option("column", "Its error.", per_spectrum=unit, limits=(NOT_NEGATIVE, most))


@dataclass(frozen=True, eq=False, kw_only=True)
class Stellar(Options):
    """The columns of a list that give [Fe/H]."""

    teff: u.Quantity | None = _parameter("The effective temperature.", u.K, "teff", TEFF_LIMITS)
    teff_error: u.Quantity | None = _its_error(u.K, 30_000)
    logg: u.Quantity | None = _parameter("The gravity, from cm/s2.", u.one, "logg", LOGG_LIMITS)
    logg_error: u.Quantity | None = _its_error(u.one, 9)
    M_V: u.Quantity | None = _parameter("The absolute magnitude.", u.mag, "M_V", MAGNITUDE_LIMITS)
    M_V_error: u.Quantity | None = _its_error(u.mag, 9)

    def __post_init__(self) -> None:
        if (self.teff is None) != (self.logg is None):
            raise ValueError("[Fe/H] needs both teff and logg.")

    @property
    def needed_indices(self) -> list[str]:
        needs = {"CaT_star": self.teff, "CaT": self.M_V}
        return [index for index, column in needs.items() if column is not None]

    @property
    def checked_indices(self) -> list[str]:
        """Those that tell whether a star is of the kind that was calibrated."""
        return [] if self.M_V is None else ["PaT"]

    def of_rows(self, rows: np.ndarray) -> Self:
        return replace(self, **{name: column[rows] for name, column in self.changed().items()})


def usable_parameters(columns: Mapping[str, Any], where: str) -> Stellar:
    """Take the parameters from the columns of a list, which may hold only half of a pair."""
    if ("teff" in columns) == ("logg" in columns):
        return Stellar.take(columns)
    cause = "The list has only one of teff and logg, and [Fe/H] from CaT* needs both."
    warn(Message(cause, "Add the other, if you want that.", where=where))
    return Stellar(M_V=columns.get("M_V"), M_V_error=columns.get("M_V_error"))


def add_metallicity(table: QTable, stars: Stellar) -> None:
    """Add the parameters, which have a value for each row, and the [Fe/H] that they give."""

    def index(name: str) -> u.Quantity:
        return table[f"{name}_corr" if f"{name}_corr" in table.colnames else name]

    abundances = []
    if stars.teff is not None:
        errors = stars.teff_error, stars.logg_error
        abundances.append(from_cat_star(index("CaT_star"), stars.teff, stars.logg, None, *errors))
        table["teff"] = plain(stars.teff, u.K, "teff") * u.K
        table["logg"] = np.asarray(stars.logg)
    if stars.M_V is not None:
        abundances.append(from_cat(index("CaT"), stars.M_V, None, stars.M_V_error, _is_hot(table)))
        table["M_V"] = plain(stars.M_V, u.mag, "M_V") * u.mag
    for name, abundance in zip(("feh", "feh_giant"), abundances, strict=False):
        warn_of_abundances(abundance, np.asarray(table["file"]))
        for suffix, column in zip(
            ("", "_err", "_err_random", "_problem", "_flags"), abundance, strict=True
        ):
            table[name + suffix] = column


def _is_hot(table: QTable) -> np.ndarray:
    """Tell which stars have too much PaT for a giant, and warn of those that have no PaT."""
    paschen, error = np.asarray(table["PaT"]), np.asarray(table["PaT_err"])
    is_unknown = np.isnan(paschen) & np.isfinite(np.asarray(table["CaT"]))
    if is_unknown.any():
        stars = share(is_unknown.sum(), is_unknown.size, "star")
        message = Message(
            f"Without a value of PaT, there is no check of {stars} for the horizontal branch, "
            "where [Fe/H] from M_V is too high.",
            "Check by the colours which stars are red giants.",
            where=some_files(np.asarray(table["file"]), is_unknown),
        )
        warn(message, CalibrationWarning)
    return np.asarray(paschen > _MOST_PASCHEN + _SIGMAS * np.nan_to_num(error))
