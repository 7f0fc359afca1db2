"""What every reader takes and gives."""

from dataclasses import dataclass, field, replace
from typing import Any

import astropy.units as u
import numpy as np
from astropy.nddata import InverseVariance, StdDevUncertainty, VarianceUncertainty
from astropy.wcs import WCS
from specutils import Spectrum

from .._exceptions import ReadError
from .._labels import Labels
from .._quantities import POWERS, wavelengths
from .units import parse_unit

_CLASSES = {"std": StdDevUncertainty, "var": VarianceUncertainty, "ivar": InverseVariance}
ASK_ERROR_TYPE = "error_type='std', 'var' or 'ivar'"

# Before 2.0, specutils wants the spectral axis last.
KEEPS_AXIS_ORDER = hasattr(Spectrum, "spectral_axis_index")


@dataclass(frozen=True)
class Hints:
    """The caller's answers to what a file may leave open; see `read_spectrum`."""

    error: Any = None
    mask: Any = None
    error_type: str | None = None
    wavelength_unit: Any = None
    flux_unit: Any = None
    extension: Any = None
    columns: Any = None
    span: tuple[float, float] | None = None  # of the bands wanted, at rest
    redshift: Any = None

    def __post_init__(self) -> None:
        if self.error_type not in (None, *_CLASSES):
            raise ValueError(f"Give {ASK_ERROR_TYPE}, not {self.error_type!r}.")


@dataclass
class Raw:
    """A spectrum as arrays. A cube's are in the file's order, with `axis` the spectral one."""

    wave: u.Quantity
    flux: np.ndarray
    unit: u.UnitBase = u.one
    error: np.ndarray | None = None
    error_type: str = "std"
    mask: np.ndarray | None = None
    axis: int = -1
    wcs: WCS | None = None
    redshift: float | None = None
    labels: Labels = field(default_factory=Labels)
    extra: dict[str, Any] = field(default_factory=dict)  # for meta, of no use to us
    notes: list[str] = field(default_factory=list)
    error_unit: u.UnitBase | None = None
    is_reduceme: bool = False
    is_error_frame: bool = False

    def set_error(self, values: np.ndarray, kind: str, stated_unit: str, hints: Hints) -> None:
        """Attach errors that the file calls `kind`, unless their unit or the caller differ."""
        if values.shape != self.flux.shape:
            raise ReadError(f"the errors have shape {values.shape}, the flux {self.flux.shape}.")
        self.error, self.error_type, self.error_unit = values, hints.error_type or kind, None
        own = parse_unit(stated_unit)
        if own in (None, u.one) or self.unit == u.one or hints.flux_unit is not None:
            return
        fitting = [name for name, power in POWERS.items() if (self.unit**power).is_equivalent(own)]
        if self.error_type in fitting:
            self.error_unit = own
        # Many files copy the flux's own unit to all extensions, which says nothing.
        elif fitting and own != self.unit and hints.error_type is None:
            raise ReadError(
                f"the errors are named as '{kind}' but their unit, {own}, is that of "
                f"'{fitting[0]}'. Say which they are: {ASK_ERROR_TYPE}."
            )

    def spectrum(self) -> Spectrum:
        wavelengths(self.wave)  # refuses a broken axis while the file's name is at hand
        axis = self.axis % self.flux.ndim

        def arranged(array: np.ndarray) -> np.ndarray:
            return array if KEEPS_AXIS_ORDER else np.moveaxis(array, axis, -1)

        layout: dict[str, Any] = {"spectral_axis": self.wave}
        if self.wcs is not None:
            order = [self.wcs.wcs.spec + 1, *(n + 1 for n in range(3) if n != self.wcs.wcs.spec)]
            layout = {"wcs": self.wcs if KEEPS_AXIS_ORDER else self.wcs.sub(order)}
        elif KEEPS_AXIS_ORDER and self.flux.ndim > 1:
            layout["spectral_axis_index"] = axis
        if self.error is not None:
            kind = _CLASSES[self.error_type]
            layout["uncertainty"] = kind(arranged(self.error), unit=self.error_unit, copy=False)
        at_rest = None if self.redshift is None else self.redshift == 0
        return Spectrum(
            flux=arranged(self.flux) << self.unit,
            # Passing even None stops specutils from reading a whole cube to look for NaN.
            mask=None if self.mask is None else arranged(self.mask),
            redshift=self.redshift or None,
            meta=replace(self.labels, rest_frame=at_rest).meta(self.extra),
            **layout,
        )
