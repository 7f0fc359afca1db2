"""What a spectrum declares about its medium and its redshift."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from astropy.wcs import WCS

from .._definitions.bands import parse_medium
from .._labels import Labels
from .._quantities import as_redshift

# What is assumed when the data are silent, and the argument that would say so.
AT_REST = ("a redshift of 0", "redshift=0")
AIR = ("air wavelengths", "medium='air'")
BARE_WAVE = (
    "vacuum wavelengths (the axis is WAVE, which is often air mislabelled)",
    "medium='vacuum'",
)
Assumption = tuple[str, str]

_VACUUM_SURVEYS = re.compile(r"\b(SDSS|MANGA|LAMOST|DESI|JWST)\b")


def assumption_message(assumed: set[Assumption]) -> str:
    what, arguments = zip(*sorted(assumed), strict=True)
    return (
        f"Assumed {' and '.join(what)}, since the spectrum does not say. A wrong choice shifts "
        f"the bands and the result. Pass {', '.join(arguments)} to confirm, or the true values."
    )


def declared_medium(labels: Labels, wcs: Any) -> tuple[str, set[Assumption]]:
    if labels.medium is not None:
        return parse_medium(labels.medium), set()
    header = labels.header or {}
    types = _axis_types(header) or ([t[:4] for t in wcs.wcs.ctype] if isinstance(wcs, WCS) else [])
    if medium := header_medium(header) or ("air" if "AWAV" in types else None):
        return medium, set()
    return ("vacuum", {BARE_WAVE}) if "WAVE" in types else ("air", {AIR})


def header_medium(header: Mapping[str, Any]) -> str | None:
    """Return the medium that a header states or its survey documents, if any."""
    types = _axis_types(header)
    if "AWAV" in types:
        return "air"
    flag = str(header.get("VACUUM", header.get("AIRORVAC"))).strip().upper()
    if flag in ("TRUE", "T", "1", "VAC", "VACUUM"):
        return "vacuum"
    if flag in ("FALSE", "F", "0", "AIR"):
        return "air"
    ucds = (str(header[key]) for key in header if str(key).startswith("TUCD"))
    if any(ucd.startswith("em.wl") and "obs.atmos" in ucd for ucd in ucds):
        return "air"
    origin = f"{header.get('TELESCOP')} {header.get('INSTRUME')}".upper()
    if _VACUUM_SURVEYS.search(origin):
        return "vacuum"
    # ESO's pipelines write air, unless the axis says otherwise.
    if "XSL_ID" in header or (re.search("X-?SHOOTER|MUSE", origin) and "WAVE" not in types):
        return "air"
    return None


def _axis_types(header: Mapping[str, Any]) -> list[str]:
    keys = ("CTYPE1", "CTYPE2", "CTYPE3")
    return [str(header[key]).upper().split("-")[0].strip() for key in keys if key in header]


def declared_redshift(own: np.ndarray, labels: Labels) -> tuple[np.ndarray, set[Assumption]]:
    """Return the redshift, given the spectrum's `own`, whose 0 may mean unknown."""
    if own.any():
        return own, set()
    if labels.row_redshifts is not None:
        if labels.sliced:
            raise ValueError(
                "This is a slice of a file with a redshift for each row, and slicing does not "
                "select among them. Pass redshift= with the matching part of "
                "spectrum.meta['row_redshifts']."
            )
        return as_redshift(labels.row_redshifts), set()
    return own, set() if labels.rest_frame else {AT_REST}
