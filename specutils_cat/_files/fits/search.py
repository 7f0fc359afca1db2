"""Finding the spectrum in a FITS file, by names and shapes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..._base.messages import Cause, Message, ReadError
from ..._base.types import Cards
from ..arms import Arm, covering
from ..columns import from_columns
from ..options import Hints, listed
from ..raw import Raw
from ..roles import Declaration, role, words
from ..sheet import Sheet
from .axis import find_axis, header_medium
from .file import FitsFile
from .image import companions, image_axis, read_image


def read_any(file: FitsFile, hints: Hints) -> Raw:
    chosen = chosen_hdus(file, hints) or [_choose(file, hints)]
    if chosen[0] in file.images:
        raw = read_image(file, chosen, hints)
    elif (
        hints.error_type
        and "unclear" in file.roles
        and hints.extension is None
        and hints.columns is None
    ):
        # The option answers for the weights of a slit's image; the table says what it holds.
        raw = read_table(file, chosen[0], replace(hints, error_type=None))
        text = "Its table names its errors, so {error_type} counts only if {columns} is given too."
        raw.notes.append(Message(Cause(text)))
    else:
        raw = read_table(file, chosen[0], hints)
    raw.labels.header = raw.labels.header or file.header(chosen[0])
    return raw


def chosen_hdus(file: FitsFile, hints: Hints) -> list[int]:
    """Return the HDUs that the caller named for the flux, errors and mask, if any."""
    return [] if hints.extension is None else [file.find(key) for key in listed(hints.extension)]


def read_table(
    file: FitsFile,
    at: int,
    hints: Hints,
    columns: Sequence[str] = (),
    roles: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
) -> Raw:
    """Read a table. A format gives the `columns` to take by default, and roles and units."""
    cards = file.hdus[at]
    if at not in file.tables or not cards.size:
        raise ReadError(f"The extension {file.label(at)} is empty. {file.listing}")
    names: list[str] = []
    stated, cells, declarations = [], [], dict[int, Declaration]()
    for table in (at, *_partner(file, at)):
        cards = file.hdus[table]
        for n, (key, values) in enumerate(file.table(table).items(), 1):
            if isinstance(null := cards.get(f"TNULL{n}"), int) and cards.columns[key][-1] in "BIJK":
                null = null * cards.get(f"TSCAL{n}", 1) + cards.get(f"TZERO{n}", 0)
                values = np.ma.masked_equal(values, null)
            declarations[len(names)] = _declaration(cards, n)
            names.append(str(cards.get(f"TTYPE{n}", "")).strip())
            # As the file spells them, since astropy takes A for the ampere.
            stated.append(str(cards.get(f"TUNIT{n}", "")).strip() or (units or {}).get(key, ""))
            cells.append(np.char.decode(values, "latin-1") if values.dtype.kind == "S" else values)
    wave_images = [n for n in file.images if file.roles[n] == "wave"]
    if len(wave_images) == 1 and "wave" not in map(role, names):
        cards = file.hdus[wave_images[0]]
        names.append(cards.name)
        stated.append(str(cards.get("BUNIT", "")).strip())
        cells.append(file.image(wave_images[0]))
    if hints.columns is None and columns:
        present = [name for name in columns if name.upper() in map(str.upper, names)]
        has_errors = columns[2] in present
        hints = replace(hints, columns=present if has_errors else present[:2])
    raw = from_columns(Sheet(names, stated, cells, declarations=declarations), hints, roles)
    raw.labels.medium = raw.labels.medium or header_medium(cards)
    return raw


def _partner(file: FitsFile, at: int) -> list[int]:
    """Return the table with the other half, where one has the wavelengths and another the flux."""
    if len(file.tables) < 2 or ("wave" in (own := _column_roles(file, at)) and own - {"wave"}):
        return []

    def lengths(table: int) -> set[int]:
        """Return how many values its columns have: in each row, or else in all of them."""
        hdu = file.hdus[table]
        counts = (re.match(r"\d*", form) for form in hdu.columns.values())
        return {
            int(count[0]) if count and count[0] not in ("", "1") else hdu.integer("NAXIS2", 0)
            for count in counts
        }

    def completes(other: int) -> bool:
        roles = _column_roles(file, other)
        is_other_half = (
            roles & {"flux", "data"} and "wave" not in roles if "wave" in own else roles == {"wave"}
        )
        return bool(is_other_half and lengths(other) & lengths(at))

    found = [other for other in file.tables if other != at and completes(other)]
    return found if len(found) == 1 else []


def _declaration(cards: Cards, number: int) -> Declaration:
    return Declaration(
        *(str(cards.get(f"{key}{number}", "")) for key in ("TUCD", "TUTYP", "TCOMM"))
    )


def _column_roles(file: FitsFile, at: int) -> set[str | None]:
    cards = file.hdus[at]
    return {_declaration(cards, n).role or role(name) for n, name in enumerate(cards.columns, 1)}


def candidates(file: FitsFile) -> list[int]:
    """Return the HDUs that may hold the spectrum."""
    images = [
        at
        for at in file.images
        if file.roles[at] in ("flux", "data", "log", None) or len(file.names) == 1
        if find_axis(file.cards(at)) or companions(file, at, ["wave"]) or file.wavelength_table
    ]
    known = [at for at in images if file.roles[at] or not at]
    plain = [at for at in known if " " not in words(file.names[at])]
    columns = {at: _column_roles(file, at) for at in file.tables}
    tables = [at for at, roles in columns.items() if "wave" in roles]
    with_flux = [at for at in tables if columns[at] & {"flux", "data"}]
    # A slit's image often comes with the spectrum extracted from it.
    slits = [file.hdus[at].shape for at in plain or known]
    extracted = [
        at
        for at in with_flux
        if all(len(s) == 2 and file.hdus[at].integer("NAXIS2", 0) == max(s) for s in slits)
    ]
    return extracted or plain or known or with_flux or images or tables


def _choose(file: FitsFile, hints: Hints) -> int:
    if len(file.names) == 1 and file.images:
        return 0
    found = candidates(file)
    if hints.columns is not None:
        wanted = {name.upper() for name in listed(hints.columns)}
        found = [at for at in file.tables if wanted <= set(file.hdus[at].columns)] or [
            at for at in found if at in file.tables
        ]
    found = found or file.tables or file.images[:1]
    if not found:
        raise ReadError("This FITS file holds no data.")
    if len(found) == 1:
        return found[0]
    waves = {
        at: image_axis(file, at, hints)[0]
        if at in file.images
        else read_table(file, at, hints).wave
        for at in found
    }
    arms = {at: Arm.of(file.label(at), wave) for at, wave in waves.items()}
    # Of two copies of one spectrum, that which has kept its continuum is the one to measure.
    normalised = [at for at in arms if "norm" in words(file.names[at])]
    ranges = {arm[1:] for at, arm in arms.items() if at not in normalised}
    arms = {at: arm for at, arm in arms.items() if at not in normalised or arm[1:] not in ranges}
    return covering(arms, hints.observed(), "extension", one_object=False)
