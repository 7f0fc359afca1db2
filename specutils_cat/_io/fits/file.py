"""Opening a FITS file, once it is known to be whole."""

import io
import math
import re

from astropy.io import fits

from ..._exceptions import ReadError
from .. import source as sources
from ..source import Source

_BLOCK = 2880
_SIZE_CARD = re.compile(rb"(Z?BITPIX|Z?NAXIS\d*|[PG]COUNT|TFIELDS) *= *([-+]?\d+)")


def open_fits(source: Source) -> fits.HDUList:
    _check_whole(source)
    # Copy-on-write mapping, astropy's default, so that changing a spectrum never changes the file.
    return fits.open(source.name if source.mapped else io.BytesIO(source.content))


def _check_whole(source: Source) -> None:
    """Refuse a cut file: astropy would drop its last extensions, the errors perhaps, and go on."""
    size, number = source.size, 0
    with source.open() as stream:
        while (block := stream.read(_BLOCK)) and (not number or b"XTENSION".startswith(block[:8])):
            cards: dict[str, int] = {}
            while True:
                lines = [block[start : start + 80] for start in range(0, len(block), 80)]
                cards |= {m[1].decode(): int(m[2]) for m in map(_SIZE_CARD.match, lines) if m}
                if len(block) < _BLOCK:
                    raise ReadError(
                        f"the file ends within the header of HDU {number}; it is truncated."
                    )
                if any(line[:8] == b"END     " for line in lines):
                    break
                block = stream.read(_BLOCK)
            claimed = _data_size(cards, "", number)
            if stream.tell() + claimed > size:
                raise ReadError(
                    f"HDU {number} claims {claimed} bytes of data and the file has "
                    f"{size - stream.tell()} left; it is truncated or damaged."
                )
            if "ZNAXIS" in cards and _data_size(cards, "Z", number) > sources.MAX_EXPANDED:
                raise ReadError(
                    f"HDU {number} expands past the limit of {sources.MAX_EXPANDED >> 20} MiB."
                )
            stream.seek(-(-claimed // _BLOCK) * _BLOCK, io.SEEK_CUR)
            number += 1


def _data_size(cards: dict[str, int], prefix: str, number: int) -> int:
    count = cards.get(prefix + "NAXIS", -1)
    lengths = [cards.get(f"{prefix}NAXIS{n + 1}", -1) for n in range(min(count, 999))]
    extra, groups = cards.get("PCOUNT", 0), cards.get("GCOUNT", 1)
    if max(count, cards.get("TFIELDS", 0)) > 999 or min(count, extra, groups, *lengths) < 0:
        raise ReadError(f"the header of HDU {number} is damaged: it gives no valid size.")
    values = (math.prod(lengths) + extra) * groups if count else 0
    return values * abs(cards.get(prefix + "BITPIX", 8)) // 8
