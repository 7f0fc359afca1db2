"""What is known of a spectrum beside its pixels. Only this module knows our ``meta`` keys."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import astropy.units as u
import numpy as np


@dataclass
class Labels:
    """Each field is kept in ``meta`` under its own name, unless it is None."""

    name: str | None = None
    medium: str | None = None
    rest_frame: bool | None = None  # vouches that a redshift of 0 is meant
    row_redshifts: np.ndarray | None = None
    row_names: list[str] | None = None
    resolution: u.Quantity | None = None  # of the lines in all: a sigma in km/s, or an FWHM
    instrument_resolution: u.Quantity | None = None  # as a sigma in km/s, at the bands
    velocity_dispersion: u.Quantity | None = None  # the object's own
    velocity_dispersion_error: u.Quantity | None = None
    redshift_error: float | None = None
    # Wavelengths, and for each lag the correlation of each pixel with the one that far on.
    pixel_correlation: tuple[np.ndarray, np.ndarray] | None = None
    header: Any = None
    sliced: bool = False  # so what is kept for each row may be that of other rows

    @classmethod
    def of(cls, meta: Any) -> "Labels":
        meta = meta if isinstance(meta, Mapping) else {}
        # specutils leaves this key in every slice.
        labels = cls(**{key: meta.get(key) for key in _KEYS}, sliced="original_wcs" in meta)
        if not hasattr(labels.header, "keys"):
            labels.header = _Flattened(meta)
        return labels

    def meta(self, others: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Return these labels as ``meta``, with whatever else `others` holds."""
        own = {key: getattr(self, key) for key in _KEYS}
        if isinstance(self.header, _Flattened):
            del own["header"]
        rest = {key: value for key, value in (others or {}).items() if key not in own}
        return rest | {key: value for key, value in own.items() if value is not None}

    def names(self, count: int) -> np.ndarray:
        """Return the name of each of `count` spectra."""
        if self.row_names is not None and not self.sliced and len(self.row_names) == count:
            return np.array(self.row_names, str)
        return np.full(count, str(self.name or ""))


class _Flattened(dict[str, Any]):
    """Stands for the header where there is none: Jdaviz spreads the cards over ``meta``."""


_KEYS = [field.name for field in fields(Labels) if field.name != "sliced"]


def relabel(spectrum: Any, **changes: Any) -> None:
    """Change some labels of a Spectrum in place; None removes one."""
    labels = Labels(**vars(Labels.of(spectrum.meta)) | changes)
    spectrum.meta = labels.meta(spectrum.meta)
