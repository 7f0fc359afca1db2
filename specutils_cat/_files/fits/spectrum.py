"""A FITS file, read as its format documents it, or else by names and shapes."""

from dataclasses import replace

import numpy as np

from ..._base.messages import Cause, Cure, Message
from ..._base.types import Cards
from ..options import Hints
from ..raw import Raw
from ..reduceme import label
from ..source import Source, quietly
from ..surveys import documented_medium, formats_of_file
from ..surveys.observatories import read_stock
from ..units import NORMALISED, normalised
from .file import FitsFile
from .search import candidates, read_any
from .sky import cube_wcs

_REDSHIFT_NAMES = ("REDSHIFT", "Z", "Z_SPEC", "ZSPEC", "SPEC_Z", "SPECZ")
_NORMALISED_CARDS = ("CONTNORM", "NORMALIS", "NORMALIZ")  # ESO's first


def read_fits(source: Source, hints: Hints) -> Raw:
    with quietly(), FitsFile(source) as file:
        formats = formats_of_file(file)
        file.stated = {at: "other" for at, name in enumerate(file.names) if name in _REDSHIFT_NAMES}
        for survey in reversed(formats):
            file.stated |= survey.roles(file) or {}
        keyword, redshift = _redshift_card(file)
        guide = replace(hints, redshift=redshift) if hints.redshift is None and keyword else hints
        raw = next(filter(None, (survey.read(file, guide) for survey in formats)), None)
        if raw is None and len(file.names) > 1 and not candidates(file):
            raw = read_stock(file, guide)
        raw = raw or read_any(file, guide)

        labels = raw.labels
        header = labels.header = labels.header or file.header(0)
        cards = header if "XTENSION" in header else file.hdus[0]
        if "CATRES" in cards or "CATCORR" in cards:
            labels.with_cards()
        labels.name = labels.name or str(cards.get("OBJECT", "")).strip() or None
        labels.medium = labels.medium or documented_medium(formats, cards)
        _warn_if_normalised(raw, cards)
        if any(survey.is_telluric_free(file.hdus[0]) for survey in formats):
            labels.is_telluric_free = True
        for survey in reversed(formats):
            survey.label(raw, file, hints)
        if any(survey.at_rest(file.hdus[0]) for survey in formats):
            raw.redshift = 0
        _add_redshift_image(raw, file)
        if raw.redshift is None and labels.row_redshifts is None and keyword:
            raw.set_redshift(redshift, file.hdus[0].get("Z_ERR"))
            raw.redshift_guessed = True
            raw.redshift_doubt = Message(
                Cause("The redshift is taken to be {0:g}, from its card {1}.", redshift, keyword),
                Cure("Confirm it with {redshift}, which is 0 if the spectrum is already at rest."),
            )
        if raw.flux.ndim == 3 and cards.get("NAXIS") == 3:
            raw.wcs = cube_wcs(header, 3 - raw.axis % 3, raw.wave, labels.medium)
    if (
        b"REDUCEME HEADER" in file.hdus[0].text
        or "ERRFRAME" in cards
        or "@ERROR@" in (labels.name or "")
    ):
        label(raw, source)
    return raw


def _warn_if_normalised(raw: Raw, cards: Cards) -> None:
    stating = [keyword for keyword in _NORMALISED_CARDS if cards.get(keyword) is True]
    if stating and not any(note.topic == NORMALISED for note in raw.notes):
        raw.notes.append(normalised(stating[0]))


def _redshift_card(file: FitsFile) -> tuple[str, float | None]:
    for hdu in file.hdus[:2]:
        for keyword in _REDSHIFT_NAMES:
            value = hdu.get(keyword)
            if isinstance(value, float) and -0.01 < value < 20 and value != 0:
                # In a model, Z is the metallicity.
                at = hdu.text.find(keyword.encode().ljust(8) + b"=")
                if b"metal" not in hdu.text[at : at + 80].lower():
                    return keyword, value
    return "", None


def _add_redshift_image(raw: Raw, file: FitsFile) -> None:
    for at, name in enumerate(file.names):
        if name in _REDSHIFT_NAMES and at in file.images:
            values = file.astropy_hdus[at].data
            if values.shape == raw.flux.shape[:-1]:
                raw.labels.row_redshifts = np.where(values > -1, values, np.nan).astype(float)
            elif values.shape == (1,):
                raw.set_redshift(values[0])
