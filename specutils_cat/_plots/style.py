"""What the pictures share."""

import math
from typing import Any

import astropy.units as u
import numpy as np

# From Okabe and Ito's palette, which stays distinct under colour blindness.
SKY, ORANGE, VERMILION, PURPLE, GREY = "#56B4E9", "#E69F00", "#D55E00", "#CC79A7", "#999999"
GREEN, RED = "#009E73", "#B2182B"
CREAM, PALE_ORANGE = "#FCF2DB", "#F1CA75"  # tints of ORANGE


def pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "Plots need matplotlib; install it with `pip install matplotlib`."
        ) from error
    return matplotlib.pyplot


def new_axes(size: tuple[float, float], **options: Any) -> Any:
    return pyplot().figure(figsize=size, layout="compressed").add_subplot(**options)


def display_name(name: str) -> str:
    return name.replace("CaT_star", "CaT*")


def unit_text(unit: Any) -> str:
    return "Å" if unit == u.AA else str(unit)


def value_text(value: u.Quantity) -> str:
    """Return "7.89 ± 0.15 Å", with the error to two figures."""
    error = value.uncertainty
    if error is None or not 0 < error.value < np.inf:
        text = f"{value.value:.{2 if value.unit == u.AA else 3}f}"
    else:
        digits = min(max(1 - math.floor(math.log10(error.value)), 0), 6)
        text = f"{value.value:.{digits}f} ± {error.value:.{digits}f}"
    return f"{text} {unit_text(value.unit)}".replace("-", "−")
