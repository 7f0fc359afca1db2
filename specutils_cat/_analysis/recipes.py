"""From a definition to the numbers that the core needs."""

from functools import lru_cache

import astropy.units as u
from specutils.utils.wcs_utils import air_to_vac, vac_to_air

from .._core.recipe import Band, Continuum, Recipe
from .._definitions.index import Index


@lru_cache(maxsize=256)
def make_recipe(index: Index, medium: str, magnitudes: bool) -> Recipe:
    def move(band: tuple[float, float]) -> Band:
        limits = band
        if medium != index.medium:
            convert = air_to_vac if medium == "vacuum" else vac_to_air
            limits = convert(band * u.AA).to_value(u.AA).tolist()
        return Band(limits[0], limits[1], band[1] - band[0])

    features = tuple(
        (Continuum(tuple(map(move, term.continuum)), term.classical), move(band), factor)
        for term in index._terms
        for band, factor in zip(term.features, term.factors, strict=True)
    )
    return Recipe(features, index._width if magnitudes else None)
