"""Finding the spectrum in a FITS file."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table

from ..._analysis.frame import header_medium
from ..._definitions.bands import band_text
from ..._exceptions import ReadError
from ..._quantities import as_redshift
from ..columns import from_columns
from ..raw import Hints, Raw
from ..reduceme import is_reduceme_header, label
from ..roles import best, words
from ..sheet import Sheet
from ..source import Source, quietly
from ..surveys import label_survey, read_stock, read_survey
from .axis import find_axis
from .file import open_fits
from .image import companions, hdu_role, image_axis, is_image, read_image


def read_fits(source: Source, hints: Hints) -> Raw:
    with quietly(), open_fits(source) as hdus:
        unguided = hints.extension is hints.columns is None
        raw, header = read_survey(hdus, source, hints) if unguided else None, hdus[0].header
        if raw is None and unguided and not _candidates(hdus):
            raw = read_stock(hdus, source, hints)
        if raw is None:
            chosen = _choose(hdus, hints)
            header = _inherited(hdus, chosen[0])
            raw = _read(hdus, chosen, header, hints)
        raw.labels.header = header
        if name := str(header.get("OBJECT", "")).strip():
            raw.labels.name = name
        raw.labels.medium = raw.labels.medium or header_medium(header)
        label_survey(raw, hdus)
    if is_reduceme_header(header) or "ERRFRAME" in header or "@ERROR@" in name:
        label(raw, source)
    return raw


def _read(hdus: fits.HDUList, chosen: list[Any], header: fits.Header, hints: Hints) -> Raw:
    if is_image(chosen[0]):
        return read_image(hdus, chosen, header, hints)
    if not _is_table(chosen[0]):
        raise ReadError(f"the extension {_label(hdus, chosen[0])} is empty. {_listing(hdus)}")
    table = Table(chosen[0].data)
    # As the file spells them, since astropy takes A for the ampere.
    units = [column.unit or "" for column in chosen[0].columns]
    return from_columns(Sheet(table.colnames, units, list(table.itercols())), hints)


def _inherited(hdus: fits.HDUList, hdu: Any) -> fits.Header:
    """Return the extension's header, with what only the primary one says."""
    if hdu is hdus[0]:
        return hdu.header
    header, own = hdu.header.copy(), set(hdu.header)
    for card in hdus[0].header.cards:
        if card.keyword not in own and not card.keyword.startswith(
            ("SIMPLE", "EXTEND", "NAXIS", "CTYPE")
        ):
            header.append(card, end=True)
    return header


def _is_table(hdu: Any) -> bool:
    return not hdu.is_image and isinstance(hdu, fits.BinTableHDU | fits.TableHDU)


def _candidates(hdus: fits.HDUList) -> list[Any]:
    """Return the HDUs that may hold the spectrum."""
    images = [
        hdu
        for hdu in hdus
        if is_image(hdu) and (hdu_role(hdu) in ("flux", "data", None) or len(hdus) == 1)
        if find_axis(hdu.header) or companions(hdus, hdu, ["wave"])
    ]
    named = [hdu for hdu in images if hdu_role(hdu) or hdu is hdus[0]]
    plain = [hdu for hdu in named if " " not in words(hdu.name)]
    tables = [hdu for hdu in hdus if _is_table(hdu) and best(hdu.columns.names, ["wave"])]
    with_flux = [hdu for hdu in tables if best(hdu.columns.names, ["flux", "data"])]
    return plain or named or with_flux or images or tables


def _choose(hdus: fits.HDUList, hints: Hints) -> list[Any]:
    """Return the HDU of the flux, then those that the caller named for errors and mask."""
    if hints.extension is not None:
        keys = hints.extension.split(",") if isinstance(hints.extension, str) else hints.extension
        return [_named(hdus, str(key).strip()) for key in (keys if np.iterable(keys) else [keys])]
    tables = [hdu for hdu in hdus if _is_table(hdu)]
    found = (
        _candidates(hdus)
        if hints.columns is None
        else [h for h in _candidates(hdus) if h in tables]
    )
    found = found or tables or [hdu for hdu in hdus if is_image(hdu)][:1]
    if not found:
        raise ReadError("this FITS file holds no data.")
    if len(found) == 1:
        return found

    spans = []
    for hdu in found:
        wave = (
            image_axis(hdus, hdu, hints)[0]
            if is_image(hdu)
            else _read(hdus, [hdu], hdu.header, hints).wave
        )
        spans.append(np.sort(wave.to_value(u.AA, u.spectral())[[0, -1]]))
    covering, wanted = found, ""
    if hints.span is not None:
        stretch = 1 + np.nanmedian(as_redshift(0 if hints.redshift is None else hints.redshift))
        lower, upper = np.multiply(hints.span, stretch)
        covering = [h for h, (a, b) in zip(found, spans, strict=True) if a <= lower and upper <= b]
        wanted = f" {band_text((lower, upper))} Angstrom"
    if len(covering) == 1:
        return covering
    arms = ", ".join(
        f"{_label(hdus, h)} ({band_text(s)})" for h, s in zip(found, spans, strict=True)
    )
    raise ReadError(
        f"{'several' if covering else 'none'} of its spectra cover{wanted or ' the bands'}: "
        f"{arms}. "
        "Choose one with extension=..., or ask for the indices of one arm at a time."
    )


def _named(hdus: fits.HDUList, key: str) -> Any:
    found = [hdu for hdu in hdus if hdu.name.upper() == key.upper()]
    if len(found) > 1:
        raise ReadError(f"several extensions are named {key}; give a number. {_listing(hdus)}")
    if found:
        return found[0]
    if key.isdigit() and int(key) < len(hdus):
        return hdus[int(key)]
    raise ReadError(f"there is no extension {key!r}. {_listing(hdus)}")


def _label(hdus: fits.HDUList, hdu: Any) -> str:
    return f"{hdus.index(hdu)} {hdu.name}".strip()


def _listing(hdus: fits.HDUList) -> str:
    return f"The extensions are {', '.join(_label(hdus, hdu) for hdu in hdus)}."
