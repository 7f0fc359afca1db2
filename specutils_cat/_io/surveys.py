"""What surveys document about their files: layout, medium and redshift."""

import re

import numpy as np
from astropy.io import fits, registry
from specutils import Spectrum

from .._exceptions import ReadError
from .raw import Hints, Raw
from .source import Source
from .units import spectral_axis

# Their files have layouts of their own, which specutils knows.
_STOCK_TELESCOPES = re.compile("SDSS|JWST|HST|AAT|ANGLO|SUBARU|UKST", re.I)
# These loaders take any file, and misread log axes, missing units and error extensions.
_GENERIC_LOADERS = {"wcs1d-fits", "tabular-fits", "iraf", "ECSV", "ASCII", "IPAC", "reduceme-fits"}


def read_survey(hdus: fits.HDUList, source: Source, hints: Hints) -> Raw | None:
    """Read a file whose layout its header does not explain; None for any other."""
    header = hdus[0].header
    if "LAMOST" in str(header.get("TELESCOP")) and len(hdus) == 1 and hdus[0].shape[:-1] == (5,):
        flux, ivar, wave, and_mask, _ = hdus[0].data
        raw = Raw(spectral_axis(wave, "Angstrom", hints.wavelength_unit), flux, mask=and_mask != 0)
        raw.set_error(ivar, "ivar", "", hints)
        return raw
    # Cubes are left to our reader, which keeps them on disk.
    cube = any(hdu.is_image and len(hdu.shape) > 2 for hdu in hdus)
    if _STOCK_TELESCOPES.search(str(header.get("TELESCOP"))) and not cube:
        return read_stock(hdus, source, hints)
    return None


def read_stock(hdus: fits.HDUList, source: Source, hints: Hints) -> Raw | None:
    """Read with the loader that specutils has for this very kind of file, if it has one."""
    if "COADD" in hdus and "SPECOBJ" in hdus:
        formats = ["SDSS-III/IV spec"]  # asking every loader takes longer than reading
    else:
        with source.open() as stream:
            found = registry.identify_format("read", Spectrum, source.name, stream, [stream], {})
        formats = [name for name in found if name not in _GENERIC_LOADERS]
    if not formats:
        return None
    with source.open() as stream:
        file = source.name if source.name.endswith(".fits") and source.mapped else stream
        spectrum = Spectrum.read(file, format=formats[0] if len(formats) == 1 else None)
    axis = spectrum.spectral_axis
    raw = Raw(np.array(axis.value, float) * axis.unit, spectrum.flux.value, spectrum.flux.unit)
    raw.mask, raw.axis = spectrum.mask, getattr(spectrum, "spectral_axis_index", -1)
    if (error := spectrum.uncertainty) is not None:
        raw.set_error(error.array, error.uncertainty_type, str(error.unit or ""), hints)
    if hints.wavelength_unit is not None or hints.flux_unit is not None:
        raise ReadError(f"a '{formats[0]}' file states its units; leave out those options.")
    return raw


def label_survey(raw: Raw, hdus: fits.HDUList) -> None:
    """Add the redshift, medium and names where a survey keeps them."""
    header, rows = raw.labels.header, raw.flux.shape[:-1]
    telescope = str(header.get("TELESCOP"))
    if "SDSS" in telescope:
        for table in (hdus[name].data for name in ("SPECOBJ", "SPALL") if name in hdus):
            if len(table) == 1 and "Z" in table.names:
                _set_redshift(raw, table["Z"][0])
                if "ZWARNING" in table.names and table["ZWARNING"][0]:
                    raw.notes.append("the survey doubts its redshift (ZWARNING is set)")
        if {"PLATEID", "MJD", "FIBERID"} <= set(header):
            raw.labels.name = (
                raw.labels.name or f"{header['PLATEID']}-{header['MJD']}-{header['FIBERID']}"
            )
    elif "LAMOST" in telescope:
        _set_redshift(raw, header.get("Z"))
        raw.labels.name = raw.labels.name or str(header.get("DESIG", ""))
    elif "XSL_ID" in header:
        raw.redshift = 0
    if "DRPVER" in header or ("VERSDRP3" in header):  # MaNGA
        raw.labels.medium = "vacuum"
    if "FIBERMAP" in hdus and any(f"{arm}_WAVELENGTH" in hdus for arm in "BRZ"):  # DESI
        raw.labels.medium = "vacuum"
        names = [str(target) for target in hdus["FIBERMAP"].data["TARGETID"]]
        raw.labels.row_names, raw.labels.name = (
            (names, raw.labels.name) if rows else (None, names[0])
        )
    for hdu in (hdus[name] for name in ("Z", "REDSHIFT") if name in hdus and hdus[name].is_image):
        if hdu.shape == rows and rows:
            raw.labels.row_redshifts = np.where(hdu.data > -1, hdu.data, np.nan).astype(float)
        elif hdu.shape == (1,):
            _set_redshift(raw, hdu.data[0])


def _set_redshift(raw: Raw, value: object) -> None:
    # Surveys write -9999 or 0 where their fit failed.
    if isinstance(value, float | np.floating) and -1 < value < np.inf and value != 0:
        raw.redshift = float(value)
