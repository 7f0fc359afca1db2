"""Pictures of many measurements."""

from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import Table
from astropy.wcs import WCS
from scipy.stats import iqr

from .._definitions.published import PASCHEN_FACTOR
from .._io.source import quietly
from .._library.stars import CaTLibrary
from .._types import Axes
from .style import GREY, VERMILION, display_name, new_axes, pyplot, unit_text

_LOWEST_CAT = -5  # Angstrom; the two library stars below it would squash the rest


def plot_cat_pat(
    table: Table | None = None, *, library: CaTLibrary | None = None, ax: Axes | None = None
) -> Axes:
    """
    Draw CaT against PaT, with the line CaT = 0.93 PaT on which pure Paschen spectra fall.

    The height of a point above that line is its CaT*.

    Parameters
    ----------
    table : `~astropy.table.Table`, optional
        With the columns ``CaT`` and ``PaT``, as from `measure_indices`.
    library : CaTLibrary, optional
        Drawn behind, coloured by temperature if it has a catalogue.
    ax : `~matplotlib.axes.Axes`, optional
        Default: a new figure.

    Returns
    -------
    `~matplotlib.axes.Axes`
    """
    if table is library is None:
        raise ValueError("There is nothing to draw; give a table, a library or both.")
    if table is not None and not (
        {"CaT", "PaT"} <= set(table.colnames) and table["CaT"].unit in (None, u.AA)
    ):
        raise ValueError(
            "The table needs the columns CaT and PaT in Angstrom; measure_indices gives them."
        )
    ax = new_axes((6, 5)) if ax is None else ax
    if library is not None:
        _draw_library(ax, library.measure(["CaT", "PaT"], checks=False))
    if table is not None:
        x, y, x_error, y_error = (_values(table, n) for n in ("PaT", "CaT", "PaT_err", "CaT_err"))
        x_error, y_error = np.nan_to_num([x_error, y_error])
        ax.errorbar(
            x,
            y,
            y_error,
            x_error,
            fmt="D",
            color=VERMILION,
            markersize=3.5,
            elinewidth=0.9,
            label="measured",
        )
    ax.axline(
        (0, 0),
        slope=PASCHEN_FACTOR,
        color="black",
        linestyle="--",
        linewidth=1,
        label=f"CaT = {PASCHEN_FACTOR} PaT",
    )
    ax.set(xlabel="PaT (Å)", ylabel="CaT (Å)")
    ax.minorticks_on()
    ax.tick_params(which="both", direction="in", top=True, right=True)
    ax.legend(loc="lower right", fontsize="small")
    return ax


def _draw_library(ax: Any, stars: Table) -> None:
    shown = _values(stars, "CaT") > _LOWEST_CAT
    x, y, teff = (_values(stars, name)[shown] for name in ("PaT", "CaT", "teff"))
    label = "library"
    if not shown.all():
        label += f" ({(~shown).sum()} stars below\n−{-_LOWEST_CAT} Å not shown)"
    known = np.isfinite(teff)
    if known.any():
        colours = {"c": teff[known], "norm": "log", "cmap": "viridis_r"}
        points = ax.scatter(x[known], y[known], s=11, linewidths=0, label=label, **colours)
        bar = ax.figure.colorbar(points, ax=ax, label=r"$T_\mathrm{eff}$ (K)", format="%d")
        bar.set_ticks([t for t in (3e3, 4e3, 5e3, 7e3, 1e4, 2e4, 3e4) if bar.vmin <= t <= bar.vmax])
        bar.minorticks_off()
        label = r"library, no $T_\mathrm{eff}$"
    if not known.all():
        rings = {"facecolors": "none", "edgecolors": GREY, "linewidths": 0.5}
        ax.scatter(x[~known], y[~known], s=9, label=label, zorder=0.9, **rings)


def _values(table: Table, name: str) -> np.ndarray:
    if name not in table.colnames:
        return np.full(len(table), np.nan)
    return np.ma.filled(Table(table[[name]])[name].value.astype(float), np.nan)


def plot_map(maps: fits.HDUList, name: str = "CaT_star", *, ax: Axes | None = None) -> Axes:
    """
    Draw one map of a cube; spaxels without a value are grey.

    Parameters
    ----------
    maps : `~astropy.io.fits.HDUList`
        From `measure_maps`, or its file opened again.
    name : str, optional
        Such as ``"CaT_star"`` or ``"CaT_star_err"``. Outliers, such as the noisy outskirts, do
        not set the colour scale; ``ax.images[0].set_clim`` changes it.
    ax : `~matplotlib.axes.Axes`, optional
        Default: a new figure, in sky coordinates if the map has them.

    Returns
    -------
    `~matplotlib.axes.Axes`
    """
    name = name.replace("*", "_star")
    if name not in maps:
        raise ValueError(
            f"There is no map {name!r}, only {', '.join(hdu.name for hdu in maps[1:])}."
        )
    header, values = maps[name].header, maps[name].data
    if ax is None:
        with quietly():
            wcs = WCS(header)
        height = np.clip(1 + 4.2 * values.shape[0] / values.shape[1], 2.5, 7)
        ax = new_axes((6.5, height), projection=wcs if wcs.has_celestial else None)
    finite = values[np.isfinite(values)]
    low = high = None
    if values.dtype.kind == "f" and finite.size and (spread := iqr(finite)):
        fences = np.percentile(finite, [25, 75]) + 1.5 * spread * np.array([-1, 1])  # Tukey's
        low, high = fences.clip(finite.min(), finite.max())
    colours = pyplot().get_cmap("viridis").with_extremes(bad="0.85")
    image = ax.imshow(
        values, origin="lower", cmap=colours, vmin=low, vmax=high, interpolation="nearest"
    )
    label = display_name(header["EXTNAME"]).replace("_err", " error").replace("_corr", " corrected")
    unit = f" ({unit_text(u.Unit(header['BUNIT']))})" if "BUNIT" in header else ""
    ax.figure.colorbar(
        image, ax=ax, pad=0.03, label=label + unit, extend="neither" if low is None else "both"
    )
    ax.set_title(maps[0].header.get("OBJECT", ""), loc="left", fontsize="medium", parse_math=False)
    if hasattr(ax, "coords"):
        names = {"RA--": "Right ascension", "DEC-": "Declination"}
        for number, axis in enumerate(ax.coords, 1):
            axis.set_axislabel(
                names.get(header.get(f"CTYPE{number}", "")[:4], axis.get_axislabel())
            )
            axis.set_ticks(number=4)
    else:
        ax.set(xlabel="x (pixel)", ylabel="y (pixel)")
    return ax
