"""Any ordinary spectrum file, as a Spectrum."""

import os
from dataclasses import replace
from typing import Any, Literal

import astropy.units as u
import numpy as np
from specutils import Spectrum

from .._definitions.bands import parse_medium
from .._definitions.catalog import Indices, get_indices
from .._exceptions import ReadError, warn
from .._io.fits.axis import find_axis
from .._io.fits.file import open_fits
from .._io.fits.image import hdu_role, is_image
from .._io.fits.spectrum import read_fits
from .._io.raw import ASK_ERROR_TYPE, Hints, Raw
from .._io.reduceme import data_frame_names, error_frame_names, read_binary
from .._io.roles import ERROR_ROLES, role
from .._io.source import Source, blame, kind_of, open_source, quietly
from .._io.text_spectrum import read_text
from .._quantities import as_redshift
from .._types import FileLike, Redshifts, Selection, UnitLike


class ErrorFrameError(ReadError):
    """The file holds the errors of a spectrum, not a spectrum."""


def read_spectrum(
    path: FileLike,
    error: FileLike | Literal[False] | None = None,
    *,
    error_type: str | None = None,
    mask: FileLike | None = None,
    wavelength_unit: UnitLike | None = None,
    flux_unit: UnitLike | None = None,
    extension: Selection | None = None,
    columns: Selection | None = None,
    indices: Indices = None,
    redshift: Redshifts | None = None,
    medium: str | None = None,
) -> Spectrum:
    """
    Read a spectrum, a stack or a cube from FITS, REDUCEME or text, gzipped or not.

    Most files need no option. Where one is ambiguous, the error names the option that settles it.

    Parameters
    ----------
    path : path or open file
        Its kind is told from its content, not from its name.
    error : path, open file or False, optional
        A second file with the errors; False leaves errors out. Default: those in the file, or
        in the REDUCEME error frame beside it.
    error_type : {"std", "var", "ivar"}, optional
        Standard deviation, variance or inverse variance. Default: what the file says, else "std".
    mask : path or open file, optional
        A second file that is non-zero at bad pixels.
    wavelength_unit, flux_unit : str or `~astropy.units.Unit`, optional
        Override the file's. Logarithms are ``"log10(Angstrom)"`` and ``"ln(Angstrom)"``.
    extension : str, int or sequence of them, optional
        The FITS extension of the flux, optionally followed by those of the errors and the mask.
    columns : sequence of str or int, optional
        The columns of wavelength and flux, optionally followed by those of the errors and the
        mask; by name, or by number from 1.
    indices : list of str or index definitions, optional
        Of several arms, the one that covers these is read. Default: CaT, PaT and CaT*.
    redshift : float or `~astropy.units.Quantity`, optional
        Labels the spectrum, in place of the file's own redshift. The axis is never shifted.
    medium : {"air", "vacuum"}, optional
        Labels the spectrum, in place of what the file says.

    Returns
    -------
    `~specutils.Spectrum`
        With the uncertainty, mask, redshift and sky WCS that the file has. ``meta`` holds its
        ``header``, ``name`` and ``medium``.

    Raises
    ------
    ReadError
        If the file is damaged, ambiguous or no spectrum.
    """
    hints = Hints(
        error,
        mask,
        error_type,
        wavelength_unit,
        flux_unit,
        extension,
        columns,
        span(indices),
        redshift,
    )
    source = open_source(path)
    raw = read_raw(source, hints)
    if redshift is not None:
        if as_redshift(redshift).size != 1 or np.isnan(as_redshift(redshift)):
            raise ValueError("A Spectrum holds one redshift; give an array when you measure it.")
        raw.redshift = as_redshift(redshift).item()
        raw.labels.row_redshifts = None
        raw.notes = [note for note in raw.notes if "redshift" not in note]
    if medium is not None:
        raw.labels.medium = parse_medium(medium)
    for note in raw.notes:
        warn(f"{source.name}: {note}.")
    return to_spectrum(raw, source.name)


def span(indices: Indices) -> tuple[float, float]:
    limits = [limit for index in get_indices(indices) for limit in index._span]
    return min(limits), max(limits)


def to_spectrum(raw: Raw, name: str) -> Spectrum:
    with blame(name), quietly():
        return raw.spectrum()


def read_raw(source: Source, hints: Hints) -> Raw:
    """Read a file with its errors and its mask, wherever those are."""
    raw = _read(source, hints)
    with blame(source.name):
        if raw.is_error_frame or (raw.is_reduceme and _twin(source, raw, data_frame_names, hints)):
            raise ErrorFrameError(
                "this is an error frame, not a spectrum. Read its data frame, which finds it by "
                "name or takes it as error=..."
            )
        if hints.error is False:
            raw.error = None
        elif hints.error is not None:
            _add_errors(raw, open_source(hints.error), hints)
        elif raw.is_reduceme and (frame := _twin(source, raw, error_frame_names, hints)):
            _add_errors(raw, frame, hints)
        if hints.mask is not None:
            bad = _second_file(raw, open_source(hints.mask), hints)[0] != 0
            raw.mask = bad if raw.mask is None else bad | (raw.mask != 0)
    return raw


def _read(source: Source, hints: Hints) -> Raw:
    readers = {"fits": read_fits, "reduceme": read_binary, "text": read_text}
    with blame(source.name):
        return readers[kind_of(source.content)](source, hints)


def _twin(source: Source, raw: Raw, names: Any, hints: Hints) -> Source | None:
    """Return the other file of a pair of data and error frames, if it lies beside this one."""
    for name in names(source.name):
        if (other := source.sibling(name)) is not None:
            twin = _read(other, Hints(wavelength_unit=hints.wavelength_unit))
            # Not all error frames are marked, and not all names that end in e are error frames.
            if twin.is_error_frame or (twin.is_reduceme and twin.labels.name == raw.labels.name):
                return other
    return None


def _add_errors(raw: Raw, source: Source, hints: Hints) -> None:
    values, kind, unit = _second_file(raw, source, hints)
    named = role(os.path.basename(source.name))
    if kind is hints.error_type is None and named in ("var", "ivar", "unclear"):
        raise ReadError(
            f"only its name says what {source.name} holds. Confirm with {ASK_ERROR_TYPE}."
        )
    raw.set_error(values, kind or "std", unit, hints)


def _second_file(raw: Raw, source: Source, hints: Hints) -> tuple[np.ndarray, str | None, str]:
    """Return the values in a file of errors or quality, their kind if stated, and their unit."""
    kind, unit, has_axis = None, "", True
    plain = Hints(error=False, wavelength_unit=hints.wavelength_unit, flux_unit=u.one)
    if kind_of(source.content) == "fits":
        with blame(source.name), quietly(), open_fits(source) as hdus:
            images = [hdu for hdu in hdus if is_image(hdu)]
            if len(images) != 1:
                raise ReadError(f"a file of errors or quality needs one image, not {len(images)}.")
            (image,) = images
            kind = hdu_role(image) if hdu_role(image) in ERROR_ROLES else None
            unit, values = str(image.header.get("BUNIT", "")), image.data.squeeze()
            has_axis = find_axis(image.header) is not None
            plain = replace(plain, extension=hdus.index(image))
    elif kind_of(source.content) == "text":
        plain = replace(plain, columns=(1, 2))
    if has_axis:
        other = _read(source, plain)
        values, wave = other.flux, other.wave.to(raw.wave.unit, u.spectral())
        if wave.shape == raw.wave.shape and not u.allclose(wave, raw.wave, rtol=1e-6):
            raise ReadError(f"{source.name} does not match: it has other wavelengths.")
        names = raw.labels.name, other.labels.name
        if raw.is_reduceme and other.is_reduceme and all(names) and names[0] != names[1]:
            raise ReadError(f"{source.name} does not match: it is of {names[1]}, not {names[0]}.")
    if values.shape != raw.flux.shape:
        raise ReadError(
            f"{source.name} does not match: its shape is {values.shape}, not {raw.flux.shape}."
        )
    if np.array_equal(values, raw.flux):
        raise ReadError(f"{source.name} holds the flux itself, not its errors or quality.")
    return values, kind, unit
