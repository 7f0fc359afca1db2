"""What a column or an extension holds: by its name, or by what the file declares."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import astropy.units as u
import numpy as np

from .._base.messages import named
from .._base.quantities import POWERS

PER_FREQUENCY = r"\b([fls]|flux|lum\w*) ?(nu|ν)\b|jy\b|\b(nano)?magg(ie|y)s?\b|\bn?mgy\b|\bper hz\b"
# In the order tried: "flux_ivar" is an inverse variance, and "f_lambda" a flux.
_ROLES = {
    "unclear": r"\b(weights?|wt|wht|(rel|frac)\w* (err|unc|sig)\w*|percent|"
    r"inv\w* (err|sig)\w*)\b|%",
    "other": r"\b(sky\w*|cont(inuum)?|model|syn\w*|fit|bkg|bg|background|snr|sn|s n|res|^r$|"
    r"s(pec)? ?res\w*|resol\w*|bin ?(mask|id|num\w*)|"
    r"fwhm|w?disp|lsf\w*|telluric|pix(el)?|index|row|order|(tot)?exp(time|osure|map)?|"
    r"remarks?|comments?|sys\w* ?(err|unc)\w*|d(wave|lam)\w*|"
    r"(wave\w*|lam(bda)?|wl) ((err|sig|unc|std|rms|var)\w*|lo|hi|min|max|width|step)|"
    r"((err|sig|unc)\w*|[de]|delta) (wave\w*|lam(bda)?|wl))\b",
    "log": r"\b(\w*mag(nitude)?s?|m ab|(log|ln|lg) ?(10 )?(f|flux\w*|flam\w*|fnu))\b",
    "ivar": r"\b(\w*ivar|inv\w* ?var\w*|1 (var\w*|(sig|err|σ)\w* 2))\b",
    "var": r"\b(\w*variance|(flux|f)?var)\b|\b(sig|err|σ|std|noise)\w* (2|sq\w*)$",
    "std": r"\b((flux|f|stat)?err\w*|sig(ma)?|σ|std?dev|std|sd|standard deviation|noise|"
    r"uncs?|uncert\w*|rms|[de] ?(flux|f|flam|fnu))\b",
    "good": r"\b(good\w*|gpm|valid)\b",
    "mask": r"\b(\w*mask|flags?|\w*qual(ity)?|qual\w*|dq|bpm|bad\w*)\b",
    "flux": r"\b(flux\w*|flam\w*|(nu ?)?[fl] ?(lambda|lam|λ|nu|ν)|counts?|intensity)\b|"
    + PER_FREQUENCY,
    "wave": r"\b(\w*wave\w*|wav|wl|wvl|awav|(log|ln)?lam(bda)?|λ|freq\w*|spectral axis)\b",
    "data": r"\b(spec|spectrum|data|sci)\b",
}
# Only a format's documents can give the last two: 1 / sigma, and sigma over the flux.
ERROR_ROLES = ("std", "var", "ivar", "inverse", "relative")
_PLAIN_WORDS = (
    "total",
    "tot",
    "inv",
    "inverse",
    "sq",
    "squared",
    "standard",
    "deviation",
    *"12def",
)
_PLAIN_MASK = r"((and|or|bad|pix(el)?|bit|data) ?)*(mask|flags?|qual(ity)?|dq|bpm|gpm|good|valid)?"
MASK_ROLES = ("mask", "good")  # the second is 0 where a pixel is bad

# In the order tried, on the utype and then the UCD. A UCD's first word says what the column is.
_BY_UTYPE = {
    r"backgroundmodel|spectralaxis\.(accuracy|resolution)|accuracy\.syserror": "other",
    r"fluxaxis\.accuracy\.staterror$": "std",
    r"fluxaxis\.(accuracy\.)?quality": "mask",
    r"fluxaxis\.value$": "flux",
    r"spectralaxis\.value$": "wave",
}
_BY_UCD = {
    r"^stat\.(error|variance)[^;]*;(em\.|spect\.)|^stat\.(error\.sys|snr)|^spect\.": "other",
    r"^instr\.(background|skylevel)|;(instr\.skylevel|spect\.continuum|meta\.modelled)": "other",
    r"^stat\.variance": "var",
    r"^stat\.(error|stdev)": "std",
    r"^meta\.code\.(qual|error)": "mask",
    r"^phot\.(flux|count|lum)": "flux",
    r"^em\.(wl|freq|energy|wavenumber)(;|$)": "wave",
}

# ESO's values of HDUCLAS3.
ERROR_CLASSES = {"RMSE": "std", "MSE": "var", "INVMSE": "ivar", "INVRMSE": "inverse"}
SIGMA_POWERS = POWERS | {"inverse": -1}


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """Return a name as lower-case words, without a unit in brackets."""
    name = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", split_unit(name)[0].replace("²", " 2")
    )
    return " ".join(re.findall(r"[^\W_]+|%", name.lower()))


def split_unit(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"([^([]+?)\s*(?:\((.*)\)|\[(.*)\])", name.strip())
    # In log(g) and f(lambda), the bracket holds no unit.
    if not match or (
        re.fullmatch("log(10)?|ln|f|sigma|err|var", match[1], re.I)
        and re.search("lam|wave|flux|λ|^g$", match[2] or "", re.I)
    ):
        return name.strip(), ""
    return match[1], (match[2] or match[3] or "").strip()


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    text = f"{words(name)} %" if "%" in name else words(name)
    return next((found for found, pattern in _ROLES.items() if re.search(pattern, text)), None)


def best(names: Sequence[str], wanted: str, roles: Sequence[str | None] | None = None) -> list[int]:
    """Return the positions of the names with this role; a plain "FLUX" outranks "FLUX_DR"."""
    roles = [role(name) for name in names] if roles is None else roles
    found = [position for position, has in enumerate(roles) if has == wanted]
    return [position for position in found if " " not in words(names[position])] or found


def stem(name: str) -> str:
    """Return what tells one arm's extensions from another's: the B of B_FLUX and B_IVAR."""
    return " ".join(word for word in words(name).split() if not role(word) and word != "stat")


def belonging(
    names: Sequence[str], roles: Sequence[str | None], flux: int, wanted: Collection[str]
) -> list[int]:
    """Return the positions with a `wanted` role that go with this flux, and not with another."""
    flux_stem, fluxes = stem(names[flux]), ("flux", "data", "log", None)
    taken = {stem(name) for name, r in zip(names, roles, strict=True) if r in fluxes and name}
    found = [
        position
        for position, name in enumerate(names)
        if position != flux and roles[position] in wanted and stem(name) not in taken - {flux_stem}
    ]
    same = [position for position in found if stem(names[position]) == flux_stem]
    spelt = set(words(names[flux]).split())
    return [p for p in same if spelt <= set(words(names[p]).split())] or same or found


def is_named_after(name: str, flux: str) -> bool:
    return set(stem(name).split()) <= {*stem(flux).split(), *_PLAIN_WORDS}


def is_plainly_a_mask(name: str, flux: str) -> bool:
    """Tell a name like MASK or B_AND_MASK from one like REGION_MASK, which may be anything."""
    own = [word for word in words(name).split() if word not in words(flux).split()]
    return bool(re.fullmatch(_PLAIN_MASK, " ".join(own)))


def unused(kind: str, names: Sequence[str]) -> str:
    verb = "is" if len(names) == 1 else "are"
    return f"The {named(kind, names)} {verb} shaped like the flux, but unknown and so not used."


class Declaration(NamedTuple):
    ucd: str = ""
    utype: str = ""
    description: str = ""

    @property
    def role(self) -> str | None:
        for text, roles in ((self.utype, _BY_UTYPE), (self.ucd, _BY_UCD)):
            for pattern, found in roles.items() if text else ():
                if re.search(pattern, text.strip(), re.I):
                    return found
        return None

    @property
    def is_main(self) -> bool:
        """ESO marks further fluxes and their errors with a prefix of its own in the utype."""
        return "meta.main" in self.ucd or self.utype.lower().startswith(("spec:", "spectrum."))

    @property
    def is_per_frequency(self) -> bool:
        return bool(re.match(r"phot\.flux\.density[^;]*;em\.freq", self.ucd))


def as_sigma(values: np.ndarray, kind: str) -> np.ndarray:
    """Return standard deviations. A negative value stays as it is, to be found as a failure."""
    with np.errstate(all="ignore"):
        return np.where(values < 0, values, abs(values) ** (1 / SIGMA_POWERS[kind]))


def unit_of_sigma(stated: u.UnitBase, kind: str, like: u.UnitBase) -> u.UnitBase:
    """Many files give a variance the unit of the value itself, which is `like` that of sigma."""
    return stated if stated.is_equivalent(like) else stated ** (1 / SIGMA_POWERS[kind])
