"""The tray plugin: widgets in front of the public functions."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import astropy.units as u
import numpy as np
from astropy.table import QTable
from jdaviz.core.events import GlobalDisplayUnitChanged
from jdaviz.core.registries import tray_registry
from jdaviz.core.template_mixin import (
    DatasetSelectMixin,
    PluginTemplateMixin,
    SelectPluginComponent,
    SubsetSelect,
    TableMixin,
)
from jdaviz.core.user_api import PluginUserApi
from specutils import Spectrum
from traitlets import List, TraitType, Unicode, observe

from .._analysis.details import index_details
from .._calibration.published import BROADENING
from .._core.flags import Flag
from .._definitions.catalog import DEFAULT_INDICES, Indices, get_indices, list_indices
from .._definitions.index import GenericIndex, Index
from .._exceptions import CaTWarning, warn
from .._table.measure import measure_indices
from .._table.plan import LONG_COLUMNS
from ._data import whole_spectrum
from ._marks import draw

_FROM_DATA = "from the data"
_NUMBERS = ("redshift", "redshift_error", "sigma", "sigma_error")
# What belongs to one object, and so is kept for each dataset, with its default.
_OWN = dict.fromkeys(_NUMBERS, "") | {"medium_selected": _FROM_DATA}


class Field(TraitType):
    """A text box that scripts may also set to a number, a Quantity or None."""

    default_value = ""

    def validate(self, obj: Any, value: Any) -> str | float:
        if isinstance(value, str | u.Quantity):
            return str(value)
        return "" if value is None else float(value)


@tray_registry("specutils-cat", label="Line Indices", category="data:analysis")
class LineIndices(PluginTemplateMixin, DatasetSelectMixin, TableMixin):
    """
    Measure the calcium triplet indices of Cenarro et al. (2001), and other line indices.

    * ``dataset``, ``indices``: what to measure.
    * ``redshift``, ``medium``, ``redshift_error``, ``sigma``, ``sigma_error``, ``spectral_type``:
      as for `specutils_cat.measure_indices`. All but the last are kept for each dataset.
    * ``measure``, ``export_table``, ``clear_table``, ``messages``: the results.
    * ``define_index``, ``add_indices``: your own indices.
    """

    template_file = __file__, "_plugin.vue"

    indices_items: List[Any] = List().tag(sync=True)
    indices_selected: List[Any] = List().tag(sync=True)
    medium_items: List[Any] = List().tag(sync=True)
    medium_selected = Unicode().tag(sync=True)
    spectral_type_items: List[Any] = List().tag(sync=True)
    spectral_type_selected = Unicode("M0").tag(sync=True)  # the paper's, for old populations
    redshift = Field().tag(sync=True)
    redshift_error = Field().tag(sync=True)
    sigma = Field().tag(sync=True)
    sigma_error = Field().tag(sync=True)
    messages: List[Any] = List().tag(sync=True)

    subset_items: List[Any] = List().tag(sync=True)
    subset_selected = Unicode().tag(sync=True)
    new_name = Unicode("mine").tag(sync=True)
    new_features: List[Any] = List().tag(sync=True)
    new_continuum: List[Any] = List().tag(sync=True)
    new_factors = Unicode().tag(sync=True)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self._ready = False
        super().__init__(*args, **kwargs)
        self._plugin_description = "Calcium triplet and other line indices, with exact errors."
        self.docs_description = self._plugin_description
        self.uses_active_status = True
        self._definitions = {index.name: index for index in list_indices()}
        self._kept: dict[str, dict[str, Any]] = {}

        self.dataset.add_filter("is_spectrum")
        self.indices_items = list(self._definitions)
        self.indices = DEFAULT_INDICES
        self.medium = self._select("medium", [_FROM_DATA, "air", "vacuum"])
        self.spectral_type = self._select("spectral_type", list(BROADENING["CaT"]))
        self._subsets = SubsetSelect(
            self, "subset_items", "subset_selected", filters=["is_spectral"]
        )

        self.hub.subscribe(self, GlobalDisplayUnitChanged, handler=self._preview)
        self.observe_traitlets_for_relevancy(["dataset_items"])
        self._ready = True

    def _select(self, name: str, choices: list[str]) -> SelectPluginComponent:
        traits = {"items": f"{name}_items", "selected": f"{name}_selected"}
        return SelectPluginComponent(self, manual_options=choices, **traits)

    @property
    def user_api(self) -> PluginUserApi:
        settings = ("dataset", "indices", "medium", "spectral_type", *_NUMBERS)
        actions = ("measure", "export_table", "clear_table", "define_index", "add_indices")
        return PluginUserApi(self, expose=settings + actions, readonly=("messages",))

    @property
    def indices(self) -> list[str]:
        """The names of the chosen indices."""
        return list(self.indices_selected)

    @indices.setter
    def indices(self, indices: Indices) -> None:
        given = [indices] if isinstance(indices, str | Index) else indices or []
        found = get_indices(
            [self._definitions.get(i, i) if isinstance(i, str) else i for i in given]
        )
        self.add_indices(found)
        self.indices_selected = [index.name for index in found]

    def add_indices(self, indices: Indices) -> None:
        """
        Offer more indices, such as those of `specutils_cat.load_indices`.

        Parameters
        ----------
        indices : list of index definitions
            With names that are not in use.
        """
        for index in get_indices(indices):
            # Rows of the table know an index only by its name.
            if self._definitions.setdefault(index.name, index) != index:
                raise ValueError(f"Another index is named {index.name}; choose a new name.")
            if index.name not in self.indices_items:
                self.indices_items = [index.name, *self.indices_items]

    def measure(self) -> QTable:
        """
        Measure the chosen indices, and add them to the plugin's table.

        Returns
        -------
        `~astropy.table.QTable`
            That of `specutils_cat.measure_indices`.
        """
        with self._reporting() as problems:
            spectrum, indices, options = self._spectrum(), self._chosen(), self._options(_NUMBERS)
            if "sigma" in options:
                options["spectral_type"] = self.spectral_type_selected
            table = measure_indices(spectrum, indices, **options)
            for index in indices:
                self._add_row(table, index.name)
                if np.isnan(table[index.name][0]):
                    problems.append(index_details(spectrum, index, **self._options()).problem)
        return table

    def define_index(
        self,
        name: str,
        features: str | Sequence[str],
        continuum: str | Sequence[str],
        *,
        factors: Sequence[float] | None = None,
    ) -> GenericIndex:
        """
        Make a generic index from spectral subsets, and choose it.

        The subsets lie on the spectrum as observed. The index is defined at rest, with the
        present redshift and medium, so that it applies to other spectra too.

        Parameters
        ----------
        name : str
            One that is not in use.
        features, continuum : str or list of str
            The labels of the subsets; each may have several parts.
        factors : sequence of float, optional
            One for each subset of ``features``. Default: all 1.

        Returns
        -------
        `~specutils_cat.GenericIndex`
            `specutils_cat.save_indices` keeps it.
        """
        with self._reporting():
            frame = index_details(self._spectrum(), "CaT", **self._options())
            groups, sides = (
                self._bands(labels, frame.redshift) for labels in (features, continuum)
            )
            factors = [1] * len(groups) if factors is None else factors
            if len(factors) != len(groups):
                raise ValueError(
                    f"Got {len(factors)} factors for {len(groups)} feature subsets; give one each."
                )
            each = [factor for group, factor in zip(groups, factors, strict=True) for _ in group]
            index = GenericIndex(name, groups, sides, factors=each, medium=frame.medium)
            self.indices = index
        return index

    def vue_measure(self, *_: Any) -> None:
        with suppress(ValueError), _unheard():
            self.measure()

    def vue_define_index(self, *_: Any) -> None:
        with suppress(ValueError), _unheard(), self._reporting():
            factors = [_number("A factor", f) for f in self.new_factors.replace(",", " ").split()]
            self.define_index(
                self.new_name.strip(),
                self.new_features,
                self.new_continuum,
                factors=factors or None,
            )

    @observe("dataset_selected")
    def _switch_dataset(self, change: Any) -> None:
        if self._ready and change["old"]:
            self._kept[change["old"]] = {name: getattr(self, name) for name in _OWN}
            with self.hold_trait_notifications():
                for name, value in self._kept.get(change["new"], _OWN).items():
                    setattr(self, name, value)
        self._preview()

    @observe("is_active", "indices_selected", "redshift", "medium_selected")
    def _preview(self, *_: Any) -> None:
        if not self._ready:
            return
        details = []
        if self.is_active and self.dataset_selected and self.indices_selected:
            with suppress(ValueError), _unheard(), self._reporting() as problems:
                spectrum, options = self._spectrum(), self._options()
                details = [index_details(spectrum, index, **options) for index in self._chosen()]
                problems += [each.problem for each in details if each.problem]
        for viewer in self.spectrum_1d_viewers:
            shown = any(layer.layer.label == self.dataset_selected for layer in viewer.layers)
            draw(viewer, details if shown else [], self._app._jdaviz_helper._handle_display_units)

    @contextmanager
    def _reporting(self) -> Iterator[list[str]]:
        """Show errors, warnings and the listed problems as messages; scripts get the first two."""
        problems: list[str] = []
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", CaTWarning)
                yield problems
        except ValueError as error:
            problems.append(str(error))
            raise
        finally:
            ours = {
                str(w.message): w.category for w in caught if issubclass(w.category, CaTWarning)
            }
            self.messages = [*problems, *ours]
        for message, category in ours.items():
            warn(message, category)

    def _spectrum(self) -> Spectrum:
        if not self.dataset_selected:
            raise ValueError("There is no spectrum to measure; load one into a viewer.")
        return whole_spectrum(self._app.data_collection[self.dataset_selected])

    def _chosen(self) -> tuple[Index, ...]:
        return get_indices([self._definitions[name] for name in self.indices_selected])

    def _options(self, numbers: Sequence[str] = ("redshift",)) -> dict[str, Any]:
        filled = {name: text for name in numbers if (text := str(getattr(self, name)).strip())}
        medium = {} if self.medium_selected == _FROM_DATA else {"medium": self.medium_selected}
        return {name: _number(name, text) for name, text in filled.items()} | medium

    def _bands(self, labels: str | Sequence[str], redshift: float) -> list[list[u.Quantity]]:
        """Return the rest-frame bands of each subset."""
        groups = []
        for label in [labels] if isinstance(labels, str) else labels:
            if label not in self._subsets.choices:
                known = ", ".join(self._subsets.choices) or "none yet"
                raise ValueError(f"{label!r} is not a spectral subset; there are: {known}.")
            parts = self._app.get_subsets(label).subregions
            limits = [np.sort(u.Quantity(part).to(u.AA, u.spectral())) for part in parts]
            groups.append([band / (1 + redshift) for band in limits])
        return groups

    def _add_row(self, table: QTable, name: str) -> None:
        """Add one index. All rows have all columns, or Jdaviz would fill the gaps with zeros."""

        def number(column: str) -> float:
            return float(np.asarray(table[column])[0]) if column in table.colnames else np.nan

        row: dict[str, Any] = {"index": name}
        row |= {column: number(name + suffix) for column, suffix in LONG_COLUMNS.items()}
        flags = Flag(int(table[f"{name}_flags"][0]))
        row |= {"unit": str(table[name].unit), "flags": (flags.name or "").lower()}
        row |= {"snr": number(f"{name}_snr"), "data": self.dataset_selected}
        row |= {"redshift": number("redshift"), "medium": str(table["medium"][0])}
        row |= {"sigma": number("sigma")}
        row |= {"spectral_type": self.spectral_type_selected * ("sigma" in table.colnames)}
        self.table.add_item(row)
        self.table.headers_visible = [c for c in row if any(r[c] != "" for r in self.table.items)]
        self.table.export_table().meta["VERSIONS"] = table.meta["VERSIONS"]


def _number(name: str, text: str) -> Any:
    try:
        quantity = u.Quantity(text)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number like 0.02 or 150 km/s, not {text!r}.") from None
    return float(quantity.value) if quantity.unit == u.one else quantity


def _unheard() -> Any:
    """Keep warnings out of the notebook when the plugin shows them."""
    return warnings.catch_warnings(action="ignore", category=CaTWarning)
