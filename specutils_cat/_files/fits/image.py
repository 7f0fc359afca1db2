"""A spectrum from a FITS image, and the rows and extensions that go with it."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import astropy.units as u
import numpy as np

from ..._base.messages import Cure, Message, ReadError, in_words
from ..._base.types import Cards
from ..arms import covering_row
from ..columns import column_axis, from_columns
from ..options import NAME_ERROR_TYPE, NO_ERRORS, Hints, row_numbers
from ..raw import Raw
from ..roles import (
    ERROR_ROLES,
    MASK_ROLES,
    belonging,
    is_named_after,
    is_plainly_a_mask,
    role,
    stem,
    unused,
)
from ..sheet import Sheet
from ..source import BY_HAND
from ..units import flux_unit, logarithmic_flux, spectral_axis
from .axis import axis_wavelengths, doubts_of_axis, find_axis, header_medium
from .file import FitsFile

_FEW = 6  # rows; more are a stack of spectra or a slit
_NAME_ROWS = Cure("Choose those of the flux, errors and mask with {rows}, counting from 0.")


def companions(file: FitsFile, at: int, wanted: Collection[str]) -> list[int]:
    """Return the images of these roles that go with one: B_IVAR with B_FLUX, ERR,2 with SCI,2."""
    if len(file.names) == 1:
        return []
    version = file.hdus[at].get("EXTVER", 1)
    near = [other for other in file.images if file.hdus[other].get("EXTVER", 1) == version]
    names = ["" if other == at == 0 else file.names[other] for other in near]
    roles = [file.roles[other] for other in near]
    return [near[position] for position in belonging(names, roles, near.index(at), wanted)]


def image_axis(file: FitsFile, at: int, hints: Hints) -> tuple[u.Quantity, int]:
    """Return the wavelengths of an image, by row if they differ, and their array axis."""
    cards, shape = file.cards(at), file.hdus[at].shape
    number = find_axis(cards)
    for other in companions(file, at, ["wave"]):
        values = np.atleast_2d(file.image(other))
        fitting = [axis for axis, size in enumerate(shape) if size == values.shape[-1]]
        if values.ndim == 2 and np.array_equal(values, values[[0] * len(values)], equal_nan=True):
            values = values[0]
        elif values.ndim != 2 or values.shape != shape:
            continue
        if fitting:
            unit = file.hdus[other].get("BUNIT", "log()" if "LOG" in file.names[other] else "")
            axis = len(shape) - number if number else fitting[0 if len(shape) == 3 else -1]
            return spectral_axis(values, unit, hints.wavelength_unit), axis
    if number is None and (table := file.wavelength_table) is not None:
        ((name, values),) = file.table(table).items()
        unit = str(file.hdus[table].get("TUNIT1", "")).strip()
        if fitting := [axis for axis, size in enumerate(shape) if size == values.size]:
            wave = column_axis(values.ravel(), name, unit, hints)
            return wave, fitting[0 if len(shape) == 3 else -1]
    if number is None:
        cause = (
            f"No wavelengths were found for the image {file.label(at)}: it has neither CRVAL and "
            "CDELT on a spectral axis, nor a WAVE extension."
        )
        raise ReadError(Message(cause, BY_HAND))
    return axis_wavelengths(file, at, number, hints), len(shape) - number


def read_image(
    file: FitsFile, chosen: Sequence[int], hints: Hints, wave: u.Quantity | None = None
) -> Raw:
    """Read the first of `chosen`; any others are its errors and its mask."""
    at, notes, axis = chosen[0], list[Message](), -1
    data, header = file.image(at), file.header(at)
    cards = header if at else file.hdus[0]
    if wave is None:
        if (
            data.ndim == 2
            and min(data.shape) > 1
            and not (find_axis(file.cards(at)) or "wave" in file.roles)
        ):
            table = data if len(data) < data.shape[1] else data.T
            if 1 < len(table) < 10 and any(map(is_axis, table)):
                units = ["", str(header.get("BUNIT", "")), *[""] * (len(table) - 2)]
                return from_columns(Sheet([""] * len(table), units, list(table)), hints)
        wave, axis = image_axis(file, at, hints)
    if file.roles[at] == "log" and hints.flux_unit is None:
        raise ReadError(logarithmic_flux(file.names[at]))
    unit = flux_unit(hints.flux_unit, str(cards.get("BUNIT", "")), notes, file.names[at])
    notes += doubts_of_axis(cards)
    if hints.extension is None and file.roles[at] in ERROR_ROLES:
        cause = f"The image {file.label(at)} is marked as errors, on which an index means nothing."
        notes.append(Message(cause, Cure("Measure the object's spectrum, with this as {error}.")))
    raw = Raw(wave, data, unit, axis=axis % data.ndim, notes=notes)
    raw.labels.header = header
    with_wavelengths = [*companions(file, at, ["wave"]), file.wavelength_table]
    media = (header_medium(file.cards(other)) for other in with_wavelengths if other is not None)
    raw.labels.medium = next(filter(None, media), None)
    _add_companions(raw, file, chosen, hints)

    names = row_names(cards, data.shape) if raw.axis == data.ndim - 1 else []
    if names and (data.ndim == 3 or wave.ndim == 1):
        take_rows(raw, names, hints)
        hints = replace(hints, rows=None) if data.ndim == 2 else hints
    if wave.ndim == 2:
        row = covering_row(list(wave), hints)
        raw.wave, raw.axis = wave[row], -1
        raw.change(lambda array: array.reshape(wave.shape)[row])
    elif raw.flux.ndim != 3 or not _has_sky(file, at):
        _squeeze(raw)
        if hints.rows is not None and raw.flux.ndim == 2:
            take_rows(raw, [], hints)
        elif not names:
            doubt_rows(raw)
    return raw


def _has_sky(file: FitsFile, at: int) -> bool:
    return any("-" in str(file.hdus[at].get(f"CTYPE{n}"))[2:5] for n in (1, 2))


def _add_companions(raw: Raw, file: FitsFile, chosen: Sequence[int], hints: Hints) -> None:
    at = chosen[0]
    if len(file.names) == 1:
        return
    alike = [n for n in file.images if n != at and file.hdus[n].shape == raw.flux.shape]
    errors = list(chosen[1:2]) or [
        n
        for n in companions(file, at, ERROR_ROLES) or companions(file, at, ["unclear"])
        if n in alike or is_named_after(file.names[n], file.names[at])
    ]
    if errors and hints.error is None:
        kinds = [file.roles[error] for error in errors]
        name = file.label(errors[0])
        if len(set(kinds)) < len(kinds):
            raise ReadError(
                Message(
                    f"The extensions {in_words(map(file.label, errors))} may each hold the errors.",
                    Cure(
                        "Name the flux and the errors, as in {extension}.",
                        extension=f"{at},{errors[0]}",
                    ),
                )
            )
        if kinds[0] not in ERROR_ROLES and hints.error_type is None:
            cause = f"The extension {name} may hold errors, but their kind is unclear."
            raise ReadError(Message(cause, NAME_ERROR_TYPE, NO_ERRORS))
        error = errors[0]
        raw.set_error(
            file.image(error), str(kinds[0]), str(file.hdus[error].get("BUNIT", "")), hints
        )
        vouched = error in chosen or error in file.stated
        if not (vouched or is_named_after(file.names[error], file.names[at])):
            cure = Cure("Confirm it with {extension}.", extension=f"{at},{error}")
            raw.notes.append(Message(f"The extension {name} is taken for the errors.", cure))
    masks = chosen[2:] or companions(file, at, MASK_ROLES)
    for mask in masks if hints.bad_bits != 0 else ():
        is_sure = (
            mask in chosen
            or mask in file.stated
            or is_plainly_a_mask(file.names[mask], file.names[at])
        )
        raw.add_mask(
            file.image(mask),
            file.label(mask),
            zero_is_bad=file.roles[mask] == "good",
            is_guess=not is_sure,
        )

    # Other arms have wavelengths of their own.
    arms = {stem(file.names[n]) for n in file.images if file.roles[n] == "wave"}
    fluxes = ("flux", file.roles[at]) if file.roles[at] == "data" else ("flux",)
    others = [n for n in alike if file.roles[n] in fluxes and stem(file.names[n]) not in arms]
    others = [n for n in others if _start(file, n) in (None, _start(file, at))]
    if others and hints.extension is None:
        unread = in_words(map(file.label, others), conjunction="or")
        cause = f"The flux is read from the extension {file.label(at)}, and not from {unread}."
        raw.notes.append(Message(cause, Cure("To measure another, name it with {extension}.")))
    unknown = [n for n in alike if file.roles[n] is None and n not in chosen]
    if hints.extension is not None and at and file.roles[at] is None:
        unknown = [n for n in unknown if not file.names[n]]  # the caller has chosen among these
    if raw.error is None and hints.error is None:
        tables = [n for n in file.tables if n != file.wavelength_table]
        lengths = {n: file.hdus[n].integer("NAXIS2", 0) for n in tables}
        unknown += [n for n in alike if file.roles[n] in ERROR_ROLES]
        unknown += [n for n, length in lengths.items() if (length,) == raw.flux.shape]
    if unknown and len(chosen) == 1:
        cure = Cure(
            "If the errors are there, name them as in {extension}, and their kind with "
            "{error_type}.",
            extension=f"{at},{unknown[0]}",
        )
        raw.notes.append(Message(unused("extension", [file.label(n) for n in unknown]), cure))


def _start(file: FitsFile, at: int) -> object:
    cards = file.cards(at)
    number = find_axis(cards)
    return number and cards.get(f"CRVAL{number}")


def _squeeze(raw: Raw) -> None:
    """Drop axes of length 1, and turn a stack of columns into one of rows."""
    axis = raw.axis % raw.flux.ndim
    single = tuple(n for n, size in enumerate(raw.flux.shape) if size == 1)
    axis -= sum(dropped < axis for dropped in single)
    turn = raw.flux.ndim - len(single) == 2 and axis == 0
    if single or turn:
        raw.change(lambda array: array.squeeze(single).T if turn else array.squeeze(single))
    raw.axis = -1 if turn else axis


def row_names(header: Cards, shape: tuple[int, ...]) -> list[str]:
    """Return what the header calls each row, or each of IRAF's bands; empty if it does not."""
    # IRAF's names outlive the bands, so rows that are apertures may still have them.
    banded = len(shape) == 3 or (f"BANDID{shape[0]}" in header and "APNUM2" not in header)
    prefixes = ["ROW", "ARRAY"] if len(shape) == 2 else []
    if banded:
        prefixes.append("BANDID")
    for prefix in prefixes:
        if isinstance(header.get(f"{prefix}1"), str) and 1 < shape[0] < 100:
            names = [str(header.get(f"{prefix}{n + 1}", "")) for n in range(shape[0])]
            # After the dash, IRAF tells of backgrounds and variances in every name.
            names = [name.partition(" - ")[0].partition(":")[0].strip() for name in names]
            if role(names[0]) in ("flux", "data") or any(role(n) in ERROR_ROLES for n in names):
                return names
    return []


def take_rows(raw: Raw, names: Sequence[str], hints: Hints) -> None:
    """Reduce `raw`, whose first axis has rows of these names, to its spectrum."""
    planes = raw.flux
    roles = ["other" if name.lower() == "raw" else role(name) for name in names]
    if hints.rows is not None and (planes.ndim == 2 or not names):
        flux, error, mask = [*row_numbers(hints.rows, len(planes)), None, None][:3]
    else:
        flux = next((at for at, found in enumerate(roles) if found in ("flux", "data")), None)
        if flux is None:
            raise ReadError(
                Message(f"None of its rows ({', '.join(names)}) is a flux.", _NAME_ROWS)
            )
        error, mask = (
            next(iter(belonging(names, roles, flux, wanted)), None)
            for wanted in (ERROR_ROLES, MASK_ROLES)
        )
        unknown = [
            f"{at} {name}".strip()
            for at, name in enumerate(names)
            if roles[at] in (None, "unclear") and (name or planes.ndim == 2)
        ]
        if unknown:
            raw.notes.append(Message(unused("row", unknown), _NAME_ROWS))
    raw.change(lambda array: array[flux])
    raw.axis = -1
    if error is not None and hints.error is None:
        kind = roles[error] if names and roles[error] in ERROR_ROLES else "std"
        raw.set_error(planes[error], str(kind), "", hints)
    if mask is not None:
        raw.add_mask(
            planes[mask], f"in row {mask}", zero_is_bad=bool(names) and roles[mask] == "good"
        )


def doubt_rows(raw: Raw) -> None:
    """Speak up if a few nameless rows are too unlike each other to be spectra of one kind."""
    if raw.flux.ndim == 2 and len(raw.flux) <= _FEW and raw.error is None:
        levels = np.nanmedian(abs(raw.flux.astype(float)), axis=1)
        if np.nanmax(levels) > 3 * np.nanmin(levels) or any(map(is_axis, raw.flux)):
            cause = (
                f"Each of its {len(levels)} rows is taken for a spectrum, though they differ as "
                "flux, errors and sky would."
            )
            raw.notes.append(Message(cause, _NAME_ROWS))


def is_axis(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values) & (values != 0)].astype(float))
    return len(steps) > 8 and max((steps > 0).mean(), (steps < 0).mean()) > 0.98
