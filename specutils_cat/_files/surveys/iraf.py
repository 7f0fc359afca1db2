"""
IRAF's multispec: each row has its own wavelength solution, in the WAT2 cards.

See IRAF's help page specwcs. specutils reads Chebyshev and Legendre solutions, but fails on linear
ones and on files with bands, so all are evaluated here.
"""

import re

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._base.messages import ReadError
from ..fits.axis import Axis, axis_mapping
from ..fits.file import FitsFile
from ..fits.image import read_image
from ..fits.search import chosen_hdus
from ..options import Hints
from ..raw import Raw
from ..units import spectral_axis
from .format import Format, text


def _read(file: FitsFile, hints: Hints) -> Raw | None:
    at = (chosen_hdus(file, hints) or file.images or [0])[0]
    header = file.astropy_hdus[at].header
    # A card holds 68 characters, and FITS drops the spaces at its end.
    cards = "".join(str(header[key]).ljust(68) for key in sorted(header) if key.startswith("WAT2_"))
    solutions = dict(re.findall(r'spec(\d+)\s*=\s*"([^"]*)"', cards))
    if not solutions or not text(header, "CTYPE1").startswith("MULTISPE"):
        return None

    def physical(axis: int) -> np.ndarray:
        """Number the pixels as they were before any section was cut."""
        logical = np.arange(header.get(f"NAXIS{axis}", 1)) + 1.0
        return (logical - header.get(f"LTV{axis}", 0)) / header.get(f"LTM{axis}_{axis}", 1)

    lines = [str(round(line)) for line in physical(2)]
    mapping = axis_mapping(header)
    if len(solutions) == 1 and len(lines) == 1:
        lines = list(solutions)
    elif len(mapping) > 1 and mapping[1][0] == 0 and mapping[1][1]:
        lines = [str(mapping[1][1] + 1)]  # a section of one line has only this to name it
    rows = [solutions[line].upper().replace("D", "E").split() for line in lines]
    values = np.array([_wavelengths(np.array(row, float), physical(1)) for row in rows])
    values = values[0] if (values == values[0]).all() else values
    wave = spectral_axis(values, Axis(header, 1).unit, hints.wavelength_unit)
    return read_image(file, chosen_hdus(file, hints) or [at], hints, wave)


def _wavelengths(numbers: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    kind, start, step, count, redshift = numbers[2:7]
    if kind < 0:
        raise ReadError("Its header says that its rows are not dispersion calibrated. Run dispcor.")
    wave, rest = start + step * (pixel - 1), numbers[9:]
    if kind == 1 and start < 20:  # a larger start is no logarithm, whatever the flag says
        wave = 10**wave
    elif kind == 2:
        wave, total_weight = np.zeros(len(pixel)), 0.0
        while len(rest):
            weight, offset = rest[:2]
            values, used = _function(rest[2:], pixel)
            wave, rest = wave + weight * (offset + values), rest[2 + used :]
            total_weight += weight
        wave /= total_weight  # as IRAF's wf_msp_eval does, though specwcs does not say so
    return np.where(pixel <= count, wave / (1 + redshift), np.nan)


def _function(numbers: np.ndarray, pixel: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the values of the function that `numbers` start with, and how many it takes."""
    kind, order = int(numbers[0]), int(numbers[1])
    if kind == 5:
        return np.interp(pixel, np.arange(order) + 1, numbers[2 : 2 + order]), 2 + order
    if kind not in (1, 2, 3, 4):
        raise ReadError(f"Its wavelength solution is of type {kind}; linearise it with dispcor.")
    position = (pixel - numbers[2]) / (numbers[3] - numbers[2])
    c = numbers[4 : 4 + order + {3: 3, 4: 1}.get(kind, 0)]
    if kind in (1, 2):
        series = chebyshev.chebval if kind == 1 else legendre.legval
        return series(2 * position - 1, c), 4 + len(c)
    piece = np.clip((position * order).astype(int), 0, order - 1)
    b = position * order - piece
    a = 1 - b
    basis = [a, b] if kind == 4 else [a**3, 1 + 3 * a * (1 + a * b), 1 + 3 * b * (1 + a * b), b**3]
    return np.sum([c[piece + n] * x for n, x in enumerate(basis)], axis=0), 4 + len(c)


FORMAT = Format(
    knows_file=lambda file: any(text(hdu, "CTYPE1").startswith("MULTISPE") for hdu in file.hdus),
    read=_read,
)
