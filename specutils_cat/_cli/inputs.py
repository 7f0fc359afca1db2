"""From the command's arguments to those of the functions."""

import os
import re
from argparse import Namespace
from typing import Any

import astropy.units as u
import numpy as np
from specutils import Spectrum

from .._batch.paths import expand
from .._definitions.catalog import get_indices
from .._definitions.index import Index
from .._exceptions import ReadError
from .._io.definitions import load_indices
from .._io.fits.file import open_fits
from .._io.sheet import Sheet, key, read_sheet
from .._io.source import blame, kind_of, open_source, quietly
from .._io.units import parse_unit
from .._labels import Labels, relabel
from .._quantities import KM_S
from .._reading.read import read_spectrum

MEASURING = ("redshift", "medium", "unit", "max_masked_fraction", "correlation")
READING = ("error", "error_type", "mask", "wavelength_unit", "flux_unit", "extension", "columns")
CORRECTING = ("redshift_error", "sigma", "sigma_error", "spectral_type", "target_sigma")

_FILE = ("file", "filename", "path", "files")
_PER_FILE = {
    "redshift": ("redshift", "z", "velocity", "rv"),
    "redshift_error": (
        "redshifterror",
        "redshifterr",
        "zerror",
        "zerr",
        "velocityerror",
        "velocityerr",
        "rverror",
        "rverr",
    ),
    "sigma": ("sigma",),
    "sigma_error": ("sigmaerror", "sigmaerr"),
}


def given(args: Namespace, *groups: tuple[str, ...]) -> dict[str, Any]:
    values = {name: getattr(args, name, None) for group in groups for name in group}
    return {name: value for name, value in values.items() if value is not None}


def chosen_indices(names: list[str] | None, definitions: str | None) -> tuple[Index, ...]:
    own = {index.name.lower(): index for index in load_indices(definitions)} if definitions else {}
    return get_indices([own.get(name.lower(), name) for name in names or own] or None)


def chosen_files(args: Namespace) -> tuple[list[str], dict[str, Any]]:
    """Return the files, and the options that an input table gives for each."""
    if bool(args.files) == bool(args.table):
        raise ValueError("Name the spectra, or a list of them with --table; one or the other.")
    if args.files:
        # A rerun on a folder must not take its own output for a spectrum.
        output = args.output and os.path.abspath(args.output)
        if output in map(os.path.abspath, args.files):
            raise ValueError(f"{args.output} is also an input; choose another name for the output.")
        found = (file for pattern in args.files for file in expand(pattern))
        return [file for file in found if os.path.abspath(file) != output], {}
    source = open_source(args.table)
    with blame(source.name):
        sheet = read_sheet(source, _FILE, "the names of the files")
        files = sheet.text(sheet.find(_FILE) or 0)
        if "" in files:
            raise ReadError(f"{sheet.where(files.index(''))} names no file.")
        places = {
            name: sheet.find(aliases) for name, aliases in _PER_FILE.items() if hasattr(args, name)
        }
        columns = {name: _column(sheet, at) for name, at in places.items() if at is not None}
    if both := set(columns) & set(given(args, tuple(_PER_FILE))):
        raise ValueError(
            f"{args.table} has a column for {min(both)}=..., so leave that option out."
        )
    beside = [os.path.join(os.path.dirname(args.table), os.path.expanduser(file)) for file in files]
    return [
        f if os.path.exists(f) and not os.path.exists(b) else b
        for f, b in zip(files, beside, strict=True)
    ], columns


def _column(sheet: Sheet, place: int) -> Any:
    unit = parse_unit(sheet.units[place])
    if unit is None:
        raise ReadError(f"the unit of the column {sheet.names[place]} is unknown; use km/s.")
    if unit == u.one and key(sheet.names[place]).startswith(("velocity", "rv")):
        unit = KM_S
    return sheet.numbers(place) if unit == u.one else sheet.numbers(place) * unit


def read_template(args: Namespace) -> Spectrum | None:
    if args.template is None:
        return None
    resolution = args.template_resolution
    template = read_spectrum(
        args.template, redshift=None if resolution is None else 0, medium=args.template_medium
    )
    if resolution is not None:
        relabel(template, resolution=resolution)
    elif Labels.of(template.meta).resolution is None:
        raise ValueError(f"{args.template} is not a library star, so give --template-resolution.")
    return template


def read_map(argument: str) -> u.Quantity:
    match = None if os.path.exists(argument) else re.fullmatch(r"(.+)\[(.+)\]", argument)
    source = open_source(match[1] if match else argument)
    with blame(source.name), quietly():
        if kind_of(source.content) != "fits":
            raise ReadError("a map must be a FITS image.")
        with open_fits(source) as hdus:
            images = {n: hdu for n, hdu in enumerate(hdus) if hdu.is_image and len(hdu.shape) == 2}
            found = [
                h
                for n, h in images.items()
                if not match or match[2].upper() in (str(n), h.name.upper())
            ]
            if len(found) != 1:
                listing = ", ".join(f"{n} {hdu.name}" for n, hdu in images.items()) or "none"
                raise ReadError(f"name one of its images as FILE[EXTENSION]; it has: {listing}.")
            unit = parse_unit(str(found[0].header.get("BUNIT", "")))
            if unit is None or not (unit == u.one or unit.is_equivalent(KM_S)):
                raise ReadError(f"its BUNIT, {found[0].header['BUNIT']!r}, is not a velocity.")
            return np.array(found[0].data, float) * (KM_S if unit == u.one else unit)
