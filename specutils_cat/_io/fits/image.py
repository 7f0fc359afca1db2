"""A spectrum from a FITS image and the extensions that go with it."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits

from ..._analysis.frame import header_medium
from ..._exceptions import ReadError
from ..raw import ASK_ERROR_TYPE, Hints, Raw
from ..roles import ERROR_ROLES, role, stem
from ..units import flux_unit, spectral_axis
from .axis import cube_wcs, find_axis, header_wavelengths

# As ESO's HDUCLAS3 and astropy's UTYPE state them.
_STATED_KINDS = {"RMSE": "std", "MSE": "var", "INVMSE": "ivar"}
_STATED_KINDS |= {
    "StdDevUncertainty": "std",
    "VarianceUncertainty": "var",
    "InverseVariance": "ivar",
}


def hdu_role(hdu: Any) -> str | None:
    found = "var" if "STAT" in hdu.name.split("_") else role(hdu.name)
    if found in ERROR_ROLES:
        return _STATED_KINDS.get(hdu.header.get("HDUCLAS3", hdu.header.get("UTYPE")), found)
    return found


def is_image(hdu: Any) -> bool:
    return bool(hdu.is_image and hdu.shape and min(hdu.shape) > 0)


def companions(hdus: fits.HDUList, hdu: Any, roles: Sequence[str]) -> list[Any]:
    """Return the images of these roles that belong to `hdu`: B_IVAR to B_FLUX, ERR,2 to SCI,2."""
    own = "" if hdu is hdus[0] else stem(hdu.name)
    return [
        other
        for other in hdus
        if other is not hdu and is_image(other) and hdu_role(other) in roles
        if stem(other.name) == own and other.ver == hdu.ver
    ]


def image_axis(hdus: fits.HDUList, hdu: Any, hints: Hints) -> tuple[u.Quantity, int]:
    """Return the wavelengths of an image, and the array axis they run along."""
    number = find_axis(hdu.header)
    for table in companions(hdus, hdu, ["wave"]):
        values = np.atleast_2d(table.data)
        if values.ndim != 2 or (values != values[0]).any():
            raise ReadError(f"the rows of {table.name} differ; split the file by row.")
        fitting = [axis for axis, size in enumerate(hdu.shape) if size == values.shape[1]]
        if fitting:
            unit = table.header.get("BUNIT", "log()" if "LOG" in table.name else "")
            axis = len(hdu.shape) - number if number else fitting[0 if len(hdu.shape) == 3 else -1]
            return spectral_axis(values[0], unit, hints.wavelength_unit), axis
    if number is None:
        raise ReadError(
            f"the image {hdu.name or ''} has no wavelengths: neither CRVAL and CDELT on a spectral "
            "axis, nor a WAVE extension. Calibrate it first."
        )
    return header_wavelengths(hdu.header, number, hints.wavelength_unit), len(hdu.shape) - number


def read_image(hdus: fits.HDUList, chosen: Sequence[Any], header: fits.Header, hints: Hints) -> Raw:
    """Read the first of `chosen`; any others are its errors and its mask."""
    hdu, notes = chosen[0], list[str]()
    wave, axis = image_axis(hdus, hdu, hints)
    unit = flux_unit(hints.flux_unit, str(header.get("BUNIT", "")), notes)
    raw = Raw(wave, hdu.data, unit, axis=axis, notes=notes)

    errors = (
        list(chosen[1:2])
        or companions(hdus, hdu, ERROR_ROLES)
        or companions(hdus, hdu, ["unclear"])
    )
    if errors and hints.error is None:
        kinds = [hdu_role(error) for error in errors]
        if len(set(kinds)) < len(kinds):
            raise ReadError(
                f"{' and '.join(error.name for error in errors)} may each hold the errors. Name "
                f"the flux and the errors: extension='{hdu.name},{errors[0].name}'."
            )
        if kinds[0] not in ERROR_ROLES and hints.error_type is None:
            raise ReadError(
                f"it is unclear what the extension {errors[0].name} holds. Say so with "
                f"{ASK_ERROR_TYPE}, or leave it out with error=False."
            )
        raw.set_error(errors[0].data, str(kinds[0]), str(errors[0].header.get("BUNIT", "")), hints)
    for mask in chosen[2:] or companions(hdus, hdu, ["mask"]):
        if mask.shape != hdu.shape:
            raise ReadError(f"{mask.name} has shape {mask.shape}, the flux {hdu.shape}.")
        raw.mask = mask.data if raw.mask is None else np.logical_or(raw.mask, mask.data)

    if "BANDID1" in header and raw.flux.ndim == 3:
        _take_iraf_bands(raw, header, hints)
    elif raw.flux.ndim == 3:
        raw.wcs = cube_wcs(hdu.header, 3 - axis, wave, header_medium(header))
    if raw.wcs is None:
        _squeeze(raw)
    return raw


def _take_iraf_bands(raw: Raw, header: fits.Header, hints: Hints) -> None:
    """IRAF stacks the spectrum, its unweighted twin, the sky and sigma as if they were a cube."""
    planes, raw.flux, raw.axis = raw.flux, raw.flux[0], 1
    for number, plane in enumerate(planes, 1):
        if str(header.get(f"BANDID{number}")).startswith("sigma") and hints.error is None:
            raw.set_error(plane, "std", "", hints)


def _squeeze(raw: Raw) -> None:
    """Drop axes of length 1, and turn a stack of columns into one of rows."""
    single = tuple(axis for axis, size in enumerate(raw.flux.shape) if size == 1)
    axis = raw.axis - sum(dropped < raw.axis for dropped in single)
    turn = raw.flux.ndim - len(single) == 2 and axis == 0
    for name in ("flux", "error", "mask"):
        if (array := getattr(raw, name)) is not None:
            setattr(raw, name, array.squeeze(single).T if turn else array.squeeze(single))
    raw.axis = -1 if turn else axis
