"""Index maps of a cube."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from specutils import Spectrum

from .._analysis.explain import warn_assumptions
from .._analysis.prepare import prepare
from .._definitions.catalog import Indices
from .._exceptions import warn
from .._io.output import ascii_text
from .._io.source import quietly
from .._labels import Labels
from .._quantities import KM_S, doppler, per_spectrum, plain
from .._table.measure import measure_indices
from .._types import Numbers


def measure_maps(
    cube: Spectrum, indices: Indices = None, *, velocity: Numbers | None = None, **options: Any
) -> fits.HDUList:
    """
    Measure every spaxel of a cube.

    Parameters
    ----------
    cube : `~specutils.Spectrum`
        With two spatial axes, as `read_spectrum` gives it.
    indices : list of str or index definitions, optional
        Default: CaT, PaT and CaT*.
    velocity : array or `~astropy.units.Quantity`, optional
        A map in km/s, relative to ``redshift``. Spaxels where it is NaN get no value.
    **options
        As for `measure_indices`; ``redshift``, ``sigma`` and their errors may be maps.

    Returns
    -------
    `~astropy.io.fits.HDUList`
        An image with the cube's sky WCS for each numeric column of `measure_indices`, such as
        ``maps["CaT_star_err"]``, and the provenance in the primary header. Save it with
        ``maps.writeto(path)``.
    """
    if not isinstance(cube, Spectrum) or cube.data.ndim != 3:
        raise ValueError(
            "Maps need a Spectrum with two spatial axes; measure_indices takes the rest."
        )
    sample = prepare(cube, redshift=options.get("redshift"), medium=options.get("medium"))
    warn_assumptions(sample, guessed=options.get("fit_redshift", False))
    options["medium"] = sample.parts[0].medium
    redshift = sample.parts[0].redshift
    if velocity is not None:
        moving = doppler(plain(velocity, KM_S, "velocity"))
        redshift = (1 + redshift) * (1 + per_spectrum(moving, sample.shape, "velocity")) - 1
    options["redshift"] = redshift.reshape(sample.shape if redshift.size > 1 else ())
    table = measure_indices(cube, indices, **options)

    primary = fits.PrimaryHDU()
    primary.header.update(
        OBJECT=ascii_text(str(sample.parts[0].labels.name or "")),
        MEDIUM=options["medium"],
        **table.meta,
    )
    maps, sky = fits.HDUList([primary]), _sky_header(cube)
    for name in table.colnames:
        if name not in ("name", "medium"):
            image = fits.ImageHDU(np.asarray(table[name]).reshape(sample.shape), sky)
            image.header["EXTNAME"] = name  # the name= argument would lose its case
            if getattr(table[name], "unit", None) not in (None, u.one):
                image.header["BUNIT"] = table[name].unit.to_string("fits")
            maps.append(image)
    return maps


def _sky_header(cube: Spectrum) -> fits.Header:
    if isinstance(cube.wcs, WCS) and cube.wcs.has_celestial:
        with quietly():
            return cube.wcs.celestial.to_header()
    if "CTYPE2" in Labels.of(cube.meta).header:
        warn("This cube has lost its sky WCS, perhaps to slicing, so the maps have none.")
    return fits.Header()
