"""An open FITS file, once it is known to be whole."""

import io
import math
from collections.abc import Collection
from functools import cached_property

import numpy as np
from astropy.io import fits

from ..._base.messages import ReadError
from ..._base.types import Cards
from .. import source as sources
from ..roles import ERROR_ROLES, role
from ..source import Source
from .structure import HDU, walk

# As astropy's own files state them.
_UTYPES = {"StdDevUncertainty": "std", "VarianceUncertainty": "var", "InverseVariance": "ivar"}


class FitsFile:
    """The HDUs of a file, which go by number here, and what each holds."""

    def __init__(self, source: Source) -> None:
        self.source, self.hdus = source, list[HDU]()
        with source.open() as stream:
            for hdu in walk(stream.read, lambda size: stream.seek(size, 1), sources.MAX_EXPANDED):
                # astropy would drop the last extensions, the errors perhaps, and go on.
                if hdu.size > (left := source.size - hdu.start):
                    raise ReadError(
                        f"HDU {len(self.hdus)} claims {hdu.size} bytes of data and the file "
                        f"has {left} left; it is truncated or damaged."
                    )
                self.hdus.append(hdu)
        self.names = [hdu.name for hdu in self.hdus]
        self.stated: dict[int, str] = {}  # roles that the format's documents give

    @cached_property
    def astropy_hdus(self) -> fits.HDUList:
        # Copy-on-write mapping, astropy's default: changing a spectrum never changes the file.
        return fits.open(
            self.source.name if self.source.mapped else io.BytesIO(self.source.content)
        )

    def __enter__(self) -> "FitsFile":
        return self

    def __exit__(self, *_: object) -> None:
        if "astropy_hdus" in vars(self):
            self.astropy_hdus.close()

    @cached_property
    def roles(self) -> list[str | None]:
        return [self.stated.get(at) or self.guess(at) for at in range(len(self.names))]

    def guess(self, at: int) -> str | None:
        name = self.names[at]
        found = "var" if "STAT" in name.split("_") else role(name)
        return _UTYPES.get(self.hdus[at].get("UTYPE"), found) if found in ERROR_ROLES else found

    @cached_property
    def images(self) -> list[int]:
        return [at for at, hdu in enumerate(self.hdus) if hdu.shape]

    @cached_property
    def tables(self) -> list[int]:
        return [
            at
            for at, hdu in enumerate(self.hdus)
            if "TABLE" in str(hdu.get("XTENSION")) and not hdu.is_compressed
        ]

    @cached_property
    def wavelength_table(self) -> int | None:
        """The table that holds nothing but wavelengths, if there is just one."""
        found = [at for at in self.tables if list(map(role, self.hdus[at].columns)) == ["wave"]]
        return found[0] if len(found) == 1 else None

    def cards(self, at: int) -> Cards:
        """Return an HDU's own cards, to look up by keyword."""
        return self.astropy_hdus[at].header if self.hdus[at].is_compressed else self.hdus[at]

    def image(self, at: int) -> np.ndarray:
        hdu = self.hdus[at]
        bits = hdu.integer("BITPIX", 0)
        scaling = (hdu.get("BSCALE", 1), hdu.get("BZERO", 0))
        if any(isinstance(factor, str) for factor in scaling):  # astropy cannot apply those
            with fits.open(self.source.open(), do_not_scale_image_data=True) as unscaled:
                return unscaled[at].data * float(scaling[0]) + float(scaling[1])
        if self.source.mapped or not hdu.shape or bits not in (-32, -64) or scaling != (1, 0):
            return self.astropy_hdus[at].data
        # For one small spectrum, opening the file with astropy would take most of the time.
        count, kind = math.prod(hdu.shape), f">f{-bits // 8}"
        return np.frombuffer(self.source.content, kind, count, hdu.start).reshape(hdu.shape).copy()

    def header(self, at: int) -> fits.Header:
        """Return the header of an HDU, with what only the primary one says."""
        if not at:
            return fits.Header.fromstring(self.hdus[0].text)
        extension = self.astropy_hdus[at].header
        keywords, apart = set(extension), ("SIMPLE", "EXTEND", "NAXIS", "CTYPE")
        others = [
            card
            for card in self.astropy_hdus[0].header.cards
            if card.keyword not in keywords and not card.keyword.startswith(apart)
        ]
        return fits.Header([*extension.cards, *others], copy=True)

    def table(self, at: int, wanted: Collection[str] | None = None) -> dict[str, np.ndarray]:
        """Return the columns, or those `wanted`, by their names in capitals. Text may be bytes."""
        hdu, columns = self.hdus[at], {}
        # astropy takes 30 ms to set up the 126 columns of SDSS's one row of fitted values.
        row = None if self.source.mapped else hdu.row_type()
        for n, name in enumerate(hdu.columns):
            if wanted is not None and name not in wanted:
                continue
            if row is None:
                columns[name] = np.asarray(self.astropy_hdus[at].data.field(n))
            else:
                rows = np.frombuffer(self.source.content, row, hdu["NAXIS2"], hdu.start)
                columns[name] = rows[name]
        return columns

    def find(self, key: str | int) -> int:
        key = str(key).strip()
        found = [at for at, name in enumerate(self.names) if key.upper() == (name or "PRIMARY")]
        found = [at for at in found if self.names[at] or not at]
        if len(found) > 1:
            raise ReadError(f"Several extensions are named {key}; give a number. {self.listing}")
        if found:
            return found[0]
        if key.isdigit() and int(key) < len(self.names):
            return int(key)
        raise ReadError(f"There is no extension {key!r}. {self.listing}")

    def label(self, at: int) -> str:
        name = self.names[at] or ("" if at else "PRIMARY")
        return f"{at} {name}".strip()

    @property
    def listing(self) -> str:
        return f"The extensions are {', '.join(map(self.label, range(len(self.names))))}."
