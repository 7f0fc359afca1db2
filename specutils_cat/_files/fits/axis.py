"""The spectral axis of an image: its cards as headers really have them, and its wavelengths."""

import math
import re

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS

from ..._base.messages import Cause, Cure, Message, ReadError
from ..._base.quantities import KM_S, LIGHT_SPEED
from ..._base.types import Cards, UnitLike
from ..options import Hints
from ..source import BY_HAND
from ..text.cells import is_number, to_number
from ..units import named_medium, parse_unit, spectral_axis
from .file import FitsFile

_MEDIUM_CARDS = ("VACUUM", "AIRORVAC", "AIR_VAC", "MEDIUM", "WAVETYPE")
_SPECTRAL = re.compile("WAV|AWAV|LAMBDA|FREQ|ENER|LOG|VOPT|VRAD|VELO|ZOPT|BETA")
_CELESTIAL = re.compile(r"RA(-|$)|DEC|.L(ON|AT)")

# Standard types that are no wavelength, and the algorithms that only wcslib evaluates.
_FOR_WCSLIB = re.compile(r"(FREQ|ENER|WAVN|VRAD|VOPT|ZOPT|VELO|BETA)(-LOG)?|\w{4}-(\w2\w|GR[IA])")
_PARAMETERS = range(7)  # of a grism


class Axis:
    """The cards of one axis of an image, which is numbered from 1."""

    def __init__(self, header: Cards, number: int) -> None:
        self.header, self.size = header, header[f"NAXIS{number}"]
        # In a section that IRAF has cut, the cards keep the axis numbers of the whole image.
        kept = [logical for logical, _ in axis_mapping(header)]
        self.number = kept.index(number) + 1 if number in kept else number
        self.type = _type(header, self.number)

    def card(self, stem: str) -> float | None:
        """Return a card such as CRVAL. Some programs quote it, or give axis 1 no number."""
        value = _number(self.header, f"{stem}{self.number}")
        return _number(self.header, stem) if value is None and self.number == 1 else value

    @property
    def unit(self) -> str:
        iraf = re.search(r"units=(\S+)", str(self.header.get(f"WAT{self.number}_001", "")))
        stated = str(self.header.get(f"CUNIT{self.number}") or "").strip()
        # IRAF leaves the CUNIT of the image that it extracted the spectrum from.
        if iraf and not (parse_unit(stated) or u.one).is_equivalent(u.AA, u.spectral()):
            return iraf[1]
        return stated

    @property
    def reference_pixel(self) -> float:
        if (stated := self.card("CRPIX")) is not None:
            return stated
        # IRAF leaves out a 0, as the standard allows. Other programs mean the first pixel.
        is_iraf = any(key in self.header for key in ("WCSDIM", "WAT0_001", "WAT1_001"))
        return 0 if is_iraf else 1

    @property
    def step(self) -> float | None:
        """As in wcslib, PC with CDELT outranks CD, and CD outranks CDELT alone."""
        increment = self.card("CDELT")
        factor = self.diagonal("PC")
        matrix = self.diagonal("CD")
        if factor is not None:
            return factor * (1 if increment is None else increment)
        if matrix is None or (increment is not None and self._others_have_pc):
            return increment
        return matrix

    def diagonal(self, matrix: str) -> float | None:
        n = self.number
        value = _number(self.header, f"{matrix}{n}_{n}")
        return _number(self.header, f"{matrix}{n:03}{n:03}") if value is None else value

    @property
    def _others_have_pc(self) -> bool:
        return any(f"PC{n}_{n}" in self.header for n in (1, 2, 3))

    @property
    def has_coefficients(self) -> bool:
        """Whether log10 of the wavelength is COEFF0 + COEFF1 * pixel, as SDSS taught many."""
        header = self.header
        return self.number == 1 and "COEFF1" in header and 2 < header.get("COEFF0", 0) < 5

    @property
    def is_celestial(self) -> bool:
        return bool(_CELESTIAL.match(self.type))


def axis_mapping(header: Cards) -> list[tuple[int, int]]:
    """Return for each of IRAF's physical axes its number in the image, or 0 and the offset."""
    numbers = [int(word) for word in str(header.get("WAXMAP01", "")).split()]
    return list(zip(numbers[::2], numbers[1::2], strict=False))


def find_axis(header: Cards) -> int | None:
    """Return the FITS number of the spectral axis, or None if the header describes none."""
    candidates = {}
    for number in range(1, header["NAXIS"] + 1):
        if header[f"NAXIS{number}"] > 1 and not (axis := Axis(header, number)).is_celestial:
            is_listed = axis.type == "MULTISPE" or axis.type.endswith("-TAB")
            if is_listed or axis.card("CRVAL") is not None or axis.has_coefficients:
                candidates[number] = axis
    for is_spectral in (
        lambda axis: _SPECTRAL.match(axis.type),
        lambda axis: axis.number == header.get("DISPAXIS"),
        lambda axis: (parse_unit(axis.unit) or u.one).is_equivalent(u.AA),
        lambda axis: axis.card("CRVAL") not in (0, 1),
    ):
        if found := [number for number, axis in candidates.items() if is_spectral(axis)]:
            return found[0]
    return None


def doubts_of_axis(header: Cards) -> list[Message]:
    """Speak up if the header gives the step of its spectral axis twice, and differently."""
    if not any(f"PC{n}_{n}" in header for n in (1, 2, 3)) or not (number := find_axis(header)):
        return []
    axis = Axis(header, number)
    used, other = axis.step, axis.diagonal("CD")
    # A value of quite another size is that of an axis that the image no longer has.
    if not (used and other and 1e-3 < abs(used / other) < 1e3) or math.isclose(
        used, other, rel_tol=1e-6
    ):
        return []
    words = "The header gives two steps: {0:g} by PC and CDELT, and {1:g} by CD."
    return [
        Message(Cause(words, used, other), "The first is used. Remove the cards that are stale.")
    ]


def header_medium(header: Cards) -> str | None:
    """Return the medium that a header states in so many words."""
    if "AWAV" in axis_types(header):
        return "air"
    flag = str(header.get("VACUUM", header.get("AIRORVAC"))).strip().upper()
    if flag in ("TRUE", "T", "1"):
        return "vacuum"
    if flag in ("FALSE", "F", "0"):
        return "air"
    named = (named_medium(str(header.get(keyword, ""))) for keyword in _MEDIUM_CARDS)
    return next(filter(None, named), None)


def axis_types(header: Cards) -> list[str]:
    return [_type(header, axis).split("-")[0].strip() for axis in (1, 2, 3)]


def _type(header: Cards, number: int) -> str:
    return str(header.get(f"CTYPE{number}", "")).strip().upper()


def _number(header: Cards, keyword: str) -> float | None:
    value = header.get(keyword)
    if isinstance(value, str):
        return to_number(value.strip(), ".") if is_number(value.strip()) else None
    return value if isinstance(value, int | float) else None


def axis_wavelengths(file: FitsFile, at: int, number: int, hints: Hints) -> u.Quantity:
    """Return the wavelengths along an axis of an image, which is numbered from 1."""
    axis, chosen_unit = Axis(file.cards(at), number), hints.wavelength_unit
    if axis.type.endswith("-TAB"):
        return _tabulated(file, axis, chosen_unit)
    if chosen_unit is None and _FOR_WCSLIB.fullmatch(axis.type):
        return _by_wcslib(axis)
    is_unknown = re.fullmatch(r"\w{4}-(?!LOG|WAV)\w{3}", axis.type)
    if axis.type == "MULTISPE" or axis.header.get("DC-FLAG") == 2 or is_unknown:
        cause = f"The wavelength solution ({axis.type}) is of a kind that is not known here."
        cure = "Add a WAVE extension with the wavelength of each pixel."
        raise ReadError(Message(cause, cure, BY_HAND))
    if axis.card("CRVAL") is None:
        logarithms = axis.header["COEFF0"] + axis.header["COEFF1"] * np.arange(axis.size)
        return spectral_axis(10**logarithms, "Angstrom", chosen_unit)
    values, unit = _linear_or_logarithmic(axis, chosen_unit), axis.unit
    if not unit and axis.type[:4] in ("WAVE", "AWAV") and abs(values).max() < 1e-4:
        unit = "m"  # the standard's default, which few files that omit the unit mean
    return spectral_axis(values, unit, chosen_unit)


def _offsets(axis: Axis, step: float | None) -> np.ndarray:
    if not step:
        n = axis.number
        raise ReadError(f"The header has no wavelength step (CDELT{n} or CD{n}_{n}).")
    return step * (np.arange(axis.size) + 1 - axis.reference_pixel)


def _linear_or_logarithmic(axis: Axis, chosen_unit: UnitLike | None) -> np.ndarray:
    start, offsets = axis.card("CRVAL") or 0, _offsets(axis, axis.step)
    if re.match("log|ln|dex", str(chosen_unit or axis.unit), re.I):
        return start + offsets  # the unit says how to undo the logarithm
    is_iraf_log, is_log = axis.header.get("DC-FLAG") == 1, "LOG" in axis.type
    in_angstrom = parse_unit(axis.unit) in (u.one, u.AA)
    if (is_iraf_log and start < 20) or (is_log and in_angstrom and 2 < start < 5):
        with np.errstate(over="ignore"):
            return 10 ** (start + offsets)
    if axis.type.endswith("-LOG") and not (in_angstrom and 5 <= start < 20):
        return start * np.exp(offsets / start)
    if is_log or is_iraf_log:
        cause = f"The axis is marked logarithmic, but starts at {start:g}."
        cure = Cure(
            "Say what it holds with {wavelength_unit}: 'ln(Angstrom)' or 'log10(Angstrom)'."
        )
        raise ReadError(Message(cause, cure))
    return start + offsets


def _tabulated(file: FitsFile, axis: Axis, chosen_unit: UnitLike | None) -> u.Quantity:
    """Look the axis up in a table, as in section 6 of Greisen et al. (2006)."""
    name, column, index_column = (
        str(axis.header.get(f"PS{axis.number}_{n}", "")).strip().upper() for n in range(3)
    )
    at = file.names.index(name) if name and name in file.names else None
    if at is None or column not in file.hdus[at].columns:
        cause = (
            f"The axis is tabulated, but the file has no table {name!r} with a column {column!r}."
        )
        raise ReadError(Message(cause, BY_HAND))
    table = file.table(at)
    coordinates = np.ravel(table[column]).astype(float)
    index = np.ravel(table[index_column]) if index_column else np.arange(len(coordinates)) + 1
    step = axis.step or 1
    positions = (axis.card("CRVAL") or 0) + step * (
        np.arange(axis.size) + 1 - (axis.card("CRPIX") or 0)
    )
    order = np.argsort(index)
    values = np.interp(positions.round(9), index[order], coordinates[order], np.nan, np.nan)
    number = list(table).index(column) + 1
    unit = axis.unit or str(file.hdus[at].get(f"TUNIT{number}", ""))
    return spectral_axis(values, unit, chosen_unit)


def _by_wcslib(axis: Axis) -> u.Quantity:
    header, n = axis.header, axis.number
    _offsets(axis, axis.step)  # refuses a header without a step
    cards = {"CTYPE1": axis.type, "CUNIT1": str(parse_unit(axis.unit) or "")}
    cards |= {key: header[key] for key in ("RESTWAV", "RESTFRQ", "RESTFREQ") if key in header}
    cards |= {f"PV1_{m}": header[f"PV{n}_{m}"] for m in _PARAMETERS if f"PV{n}_{m}" in header}
    numbers = {"CRVAL1": axis.card("CRVAL"), "CDELT1": axis.step, "CRPIX1": axis.reference_pixel}
    try:
        wcs = WCS(fits.Header(cards | numbers))
        if axis.type[:4] not in ("WAVE", "AWAV", "FREQ", "ENER", "WAVN"):
            return _from_velocities(wcs, axis)
        return wcs.wcs_pix2world(np.arange(axis.size), 0)[0] * wcs.wcs.cunit[0]
    except ValueError as error:
        cause = (
            f"The spectral axis ({axis.type}) gives no wavelengths. A velocity needs a rest value "
            "in RESTWAV or RESTFRQ, and a unit that suits it."
        )
        raise ReadError(Message(cause, BY_HAND)) from error


def _from_velocities(wcs: WCS, axis: Axis) -> u.Quantity:
    rest = wcs.wcs.restwav * u.m
    if not wcs.wcs.restwav:
        if not wcs.wcs.restfrq:
            raise ValueError("There is no rest value.")
        rest = (wcs.wcs.restfrq * u.Hz).to(u.m, u.spectral())
    (values,), kind = wcs.wcs_pix2world(np.arange(axis.size), 0), axis.type[:4]
    conventions = {"VOPT": u.doppler_optical, "ZOPT": u.doppler_optical, "VRAD": u.doppler_radio}
    velocity = values * (LIGHT_SPEED * KM_S if kind in ("ZOPT", "BETA") else u.m / u.s)
    return velocity.to(u.AA, conventions.get(kind, u.doppler_relativistic)(rest))
