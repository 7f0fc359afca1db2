"""Units as files spell them."""

import re
from contextlib import suppress
from functools import lru_cache

import astropy.units as u
import numpy as np

from .._base.messages import Cause, Cure, Message, ReadError
from .._base.types import UnitLike
from .roles import PER_FREQUENCY, words
from .source import quietly

NORMALISED = "normalised"
UNKNOWN_AXIS_UNIT = "unknown unit of the axis"  # the topic of that message

_SPELLINGS = {
    r"å|ångstr[oö]ms?|angstr(?:o|ö|oe)ms?|ang(?:s|st|str|stro)?|aa|a": "Angstrom",
    r"nm|nanomet(?:er|re)s?": "nm",
    r"[uµμ]m|microns?|micromet(?:er|re)s?": "um",
    r"ergs?": "erg",
    r"s|secs?|seconds?": "s",
    r"cm": "cm",
    r"kms(?!\W*-1)|kmps": "km/s",
    r"kms": "km s",
    r"nanomagg(?:ies|ys?|ie)|nmgy": "3.631e-6 Jy",
    r"magg(?:ies|ys?|ie)": "3631 Jy",
    r"nu[ _*]?[fl]_?nu": "erg s-1 cm-2",
    r"(?:l|flux|s)[_ ]?nu": "Hz-1",
    r"hz": "Hz",
    r"jy|jansky": "Jy",
    r"counts?|cts?|dn|adus?|electrons?|e-(?!\d)": "count",
    r"photons?|ph": "photon",
    r"pixels?|pix|spaxels?|fib(?:er|re)s?": "pix",
    r"arcsec(?:ond)?s?": "arcsec",
    r"deg(?:ree)?s?": "deg",
    r"flam|f_?lambda": "erg s-1 cm-2 Angstrom-1",
    r"f_?nu": "erg s-1 cm-2 Hz-1",
}
_NO_UNIT = r"|1|-+|none|unknown|undefined|n/a|nan|null|-?99+(\.\d*)?|"
_NO_UNIT += r"(relative|normali[sz]ed|arb|uncalibrated|a\.u|dimensionless|unitless).*"


@lru_cache(maxsize=256)
def parse_unit(text: str) -> u.UnitBase | None:
    """Return the unit, or None if it cannot be made out. To astropy alone, A is the ampere."""
    text = text.strip().replace("Å", "Å")
    if re.fullmatch(_NO_UNIT, text, re.I):
        return u.one
    # Powers of ten can be towers, and a unit is short.
    if len(text) > 100:
        return None
    for spelling, name in _SPELLINGS.items():
        text = re.sub(rf"(?<![^\W\d_])(?:{spelling})(?![^\W\d_])", name, text, flags=re.I)
    text = re.sub(r"(?:10(?:\*\*|\^)[({]?([-+]?\d+)[)}]?)\s*\*?", r"1e\1 ", text)
    text = text.replace("{", "(").replace("}", ")")
    for spelled in (text, text.lower()):  # old headers are in capitals
        with suppress(ValueError, TypeError, ArithmeticError), quietly():
            return u.Unit(spelled)
    return None


def unit_in_name(name: str) -> str:
    """Return the unit that the name of a flux implies, if it is not per wavelength."""
    if jansky := re.search(r"(?:^|[_ ])([mun]?Jy)$", name):
        return jansky[1]
    text = words(name)
    if re.search(r"\b(nu|ν) ?[fl] ?(nu|ν)\b|\b(lam(bda)?|λ) ?[fl] ?(lam(bda)?|λ)\b", text):
        return "erg s-1 cm-2"
    return "1/Hz" if re.search(PER_FREQUENCY, text) else ""


def logarithmic_flux(name: str) -> Message:
    return Message(
        f"The flux is logarithmic ({name}); convert it to a linear flux density.",
        Cure("If it is linear after all, give its unit with {flux_unit}."),
    )


def named_medium(text: str) -> str | None:
    """Return the medium that a text names, unless it names both."""
    is_air, is_vacuum = (
        bool(re.search(word, text, re.I)) for word in (r"\b(air|awav)\b", r"\bvac")
    )
    return None if is_air == is_vacuum else "air" if is_air else "vacuum"


def normalised(evidence: str) -> Message:
    return Message(
        f"The file says that the continuum was divided out ({evidence}). Unless that was a very "
        "smooth curve, it has taken the wings of the lines with it, and indices come out too low.",
        "Measure the flux as it was before, if the file has that.",
        topic=NORMALISED,
    )


def is_flux_density(stated: str) -> bool:
    unit = parse_unit(stated)
    return unit is not None and unit.is_equivalent(u.Jy, u.spectral_density(1 * u.AA))


def flux_unit(
    chosen: UnitLike | None, stated: str, notes: list[Message], name: str = ""
) -> u.UnitBase:
    """Return the unit that the user chose, else what the file states or the `name` implies."""
    for text in (name, stated):
        if re.search(
            r"\b(cont\w*)?norm(ali[sz]ed)?\b|\brectified\b", " ".join(map(words, text.split()))
        ):
            notes.append(normalised(text))
            break
    if chosen is not None:
        unit = parse_unit(chosen) if isinstance(chosen, str) else u.Unit(chosen)
        if unit is None:
            cause = Cause("{0!r}, given as {flux_unit}, is not a unit.", chosen)
            raise ReadError(Message(cause, "Write it like 'Jy' or 'erg/s/cm2/A'."))
        return unit
    if re.search(r"mag(nitude)?s?\b|\b(log|ln|dex)(\b|10)", stated, re.I):
        raise ReadError(logarithmic_flux(stated))
    unit = parse_unit(stated)
    if unit in (None, u.one) and (implied := unit_in_name(name)):
        unit = parse_unit(implied)
    if unit is not None:
        return unit
    finding = f"The flux unit {stated!r} is unknown"
    cure = Cure("Give the unit with {flux_unit}.")
    if re.search("jy|hz|nu|magg|mgy", stated, re.I):
        raise ReadError(Message(f"{finding}, and may be per frequency.", cure))
    notes.append(Message(f"{finding}, so the flux is taken as per wavelength.", cure))
    return u.one


def _unknown_axis_unit(cause: str) -> ReadError:
    cure = Cure("Give it with {wavelength_unit}: 'Angstrom', 'nm', 'um' or 'log10(Angstrom)'.")
    return ReadError(Message(cause, cure, topic=UNKNOWN_AXIS_UNIT))


def spectral_axis(values: np.ndarray, stated: str, chosen: UnitLike | None) -> u.Quantity:
    """Give wavelengths the unit asked for, else the one stated, else one beyond doubt."""
    values = np.asarray(values, float)
    text = stated if chosen is None else str(chosen)
    values = np.where(np.isfinite(values) & (values != 0), values, np.nan)  # 0 is padding
    if logarithm := re.fullmatch(r"\s*(log10|log|dex|ln)\s*\((.*)\)\s*", text, re.I):
        with np.errstate(over="ignore"):
            # To the base 10, the natural logarithm of a wavelength would be a radio wave.
            is_natural = logarithm[1].lower() == "ln" or (
                logarithm[1].lower() == "log" and (values > 7).any()
            )
            values = np.exp(values) if is_natural else 10**values
        text = logarithm[2]
    unit = parse_unit(text)
    if unit is not None and unit.is_equivalent(u.AA, u.spectral()):
        return values * unit
    if unit != u.one:
        raise _unknown_axis_unit(
            f"The unit of the spectral axis, {text!r}, is no wavelength or frequency."
        )
    # In nm or microns, a spectrum that reaches 3000 and stays above 900 has none of our bands.
    finite = values[values > 0]
    if not finite.size or (finite.min() >= 900 and finite.max() >= 3000):
        return values * u.AA
    raise _unknown_axis_unit(
        f"The wavelengths run from {finite.min():.6g} to {finite.max():.6g} without a unit."
    )
