"""The tray plugin: widgets in front of the public functions."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.table import QTable
from jdaviz.core.events import GlobalDisplayUnitChanged
from jdaviz.core.registries import tray_registry
from jdaviz.core.template_mixin import (
    SubsetSelect,
    TableMixin,
)
from jdaviz.core.user_api import PluginUserApi
from traitlets import Bool, List, Unicode, observe

from .._analysis.details import IndexDetails, details_of
from .._base.messages import MeasurementError, message_of
from .._base.types import PathLike
from .._calibration.system.correction import NotCalibratedError
from .._definitions.catalog import DEFAULT_INDICES, Indices, get_indices, list_indices
from .._definitions.index import GenericIndex, Index
from .._files.output import MAP_FORMATS, write_table, writing
from .._files.source import absolute
from .._fitting.options import FIT, WIDEST_SEARCH
from .._fitting.redshift import fit_redshift
from .._fitting.spectra import prepare_modelled
from .._results.cubes.maps import measure_maps
from .._results.table import measure_indices
from .._results.values import index_details
from ._data import cube_of, restore_sky, subset_limits
from ._loading import open_file
from ._maps import MapLayers
from ._marks import draw, zoom
from ._reporting import Reporting, shown_only
from ._results import add_row
from ._settings import CORRECTIONS, DEFAULTS, FOR_MAPS, NUMBERS, Settings, typed_number


@tray_registry("specutils-cat", label="Line Indices", category="data:analysis")
class LineIndices(Settings, TableMixin, Reporting):
    """
    Measure the calcium triplet indices of Cenarro et al. (2001), and other line indices.

    * ``dataset``, ``indices``: what to measure. All other settings are kept for each dataset.
    * ``redshift``, ``medium``, ``redshift_error``, ``sigma``, ``sigma_error``, ``resolving_power``,
      ``target_fwhm``, ``spectral_type``: as for `specutils_cat.measure_indices`.
    * ``mask``: a spectral subset whose pixels are bad.
    * ``template_path``, ``template_resolution``, ``template_medium``: the templates of a fit.
    * ``fill_from_model``, ``mask_emission``, ``fit_noise``, ``fit_lines``, ``telluric_corrected``:
      switches for ``model="fit"``, ``mask_emission=True``, ``noise="fit"``, ``fit_lines=True`` and
      ``telluric="corrected"``.
    * ``open_file``: load a file as `specutils_cat.read_spectrum` reads it.
    * ``fit_redshift``, ``zoom_to_bands``: the two buttons beside Measure.
    * ``measure``, ``export_table``, ``save_table``, ``clear_table``, ``messages``: the results.
    * ``measure_maps``, ``save_maps``, ``target_snr``, ``min_snr``, ``velocity``,
      ``fit_each_redshift``, ``shown_map``, ``show_flags``: for the cube that the dataset is from.
    * ``define_index``, ``add_indices``: your own indices.
    """

    template_file = __file__, "_plugin.vue"

    indices_items: List[Any] = List().tag(sync=True)
    indices_selected: List[Any] = List().tag(sync=True)
    has_cube = Bool(False).tag(sync=True)
    results: List[Any] = List().tag(sync=True)
    file_name = Unicode().tag(sync=True)

    output_name = Unicode().tag(sync=True)
    overwrite = Bool(False).tag(sync=True)
    saved = Unicode().tag(sync=True)
    map_names: List[Any] = List().tag(sync=True)
    shown_map = Unicode().tag(sync=True)
    has_doubts = Bool(False).tag(sync=True)
    show_flags = Bool(False).tag(sync=True)
    map_picture = Unicode().tag(sync=True)

    subset_items: List[Any] = List().tag(sync=True)
    subset_selected = Unicode().tag(sync=True)
    new_name = Unicode("mine").tag(sync=True)
    new_features: List[Any] = List().tag(sync=True)
    new_continuum: List[Any] = List().tag(sync=True)
    new_factors = Unicode().tag(sync=True)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._plugin_description = "Calcium triplet and other indices."
        self.docs_description = self._plugin_description
        self.uses_active_status, self.table.show_if_empty = True, False
        self._definitions = {index.name: index for index in list_indices()}
        self.indices_items = list(self._definitions)
        self.indices = DEFAULT_INDICES
        self._subsets = SubsetSelect(
            self, "subset_items", "subset_selected", filters=["is_spectral"]
        )
        self._layers: MapLayers | None = None
        self.hub.subscribe(self, GlobalDisplayUnitChanged, handler=self._preview)
        self._ready = True

    @property
    def user_api(self) -> PluginUserApi:
        settings = ("dataset", "indices", *(name.removesuffix("_selected") for name in DEFAULTS))
        actions = ("measure", "export_table", "clear_table", "define_index", "add_indices")
        buttons = ("fit_redshift", "zoom_to_bands", "measure_maps", "open_file")
        exposed = (
            *settings,
            *actions,
            *buttons,
            "save_table",
            "save_maps",
            "shown_map",
            "show_flags",
        )
        return PluginUserApi(self, expose=exposed, readonly=("messages",))

    @property
    def indices(self) -> list[str]:
        """The names of the chosen indices."""
        return list(self.indices_selected)

    @indices.setter
    def indices(self, indices: Indices) -> None:
        chosen = [indices] if isinstance(indices, str | Index) else indices or []
        found = get_indices(
            [self._definitions.get(i, i) if isinstance(i, str) else i for i in chosen]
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

    def open_file(self, path: PathLike) -> None:
        """
        Load a spectrum or a cube with its errors, mask, medium and redshift, and choose it.

        Parameters
        ----------
        path : path
            A file that `specutils_cat.read_spectrum` reads without options. Of one with many
            spectra, ``FILE[3]`` names a row; otherwise the first few are loaded.
        """
        with self._reporting():
            before = set(self.dataset.choices)
            open_file(self._app, os.fspath(path), self._chosen() if self.indices_selected else None)
            # For a cube, the new dataset is the spectrum that Jdaviz extracts from it.
            new = (label for label in self.dataset.choices if label not in before)
            self.dataset_selected = next(new, self.dataset.selected)

    def measure(self) -> QTable:
        """
        Measure the chosen indices, and add them to the plugin's table.

        Returns
        -------
        `~astropy.table.QTable`
            That of `specutils_cat.measure_indices`.
        """
        with self._reporting() as problems:
            self.results = []
            spectrum, indices = self._spectrum(), self._chosen()
            measure = partial(measure_indices, spectrum, indices)
            table = self._corrected_if_possible(measure, self._options(spectrum, NUMBERS), problems)
            about = self.dataset_selected, self.spectral_type_selected, self._masked()
            self.results = [add_row(self.table, table, index.name, *about) for index in indices]
            if any(np.isnan(table[index.name][0]) for index in indices):
                problems += _problems(self._details())
        return table

    def measure_maps(self) -> fits.HDUList:
        """
        Measure the cube that the dataset was extracted from, and lay each index over it.

        Returns
        -------
        `~astropy.io.fits.HDUList`
            That of `specutils_cat.measure_maps`, which has the errors and flags too.
        """
        with self._reporting() as problems:
            self.results = []
            self._drop_maps()
            if (data := cube_of(self._app, self._data())) is None:
                raise ValueError("A map needs a cube; under Data, choose a spectrum of one.")
            cube, indices = self._spectrum(data), self._chosen()
            options = self._options(cube, NUMBERS + FOR_MAPS)
            options |= {
                "velocity": self.velocity.strip() or None,
                "fit_redshift": self.fit_each_redshift,
            }
            try:
                maps = self._corrected_if_possible(
                    partial(measure_maps, cube, indices), options, problems
                )
            except ImportError as error:
                raise ValueError(message_of(error)) from error
            restore_sky(maps, data)
            self._add_maps(data, maps, [index.name for index in indices])
        return maps

    def _corrected_if_possible(
        self, measure: Callable[..., Any], options: dict[str, Any], problems: list[str]
    ) -> Any:
        """Measure without the correction, and say why, if none of the indices has one."""
        try:
            return measure(**self._switches(options))
        except NotCalibratedError as error:
            problems.append(message_of(error))
        unused = (*CORRECTIONS, "spectral_type")
        return measure(
            **self._switches({name: value for name, value in options.items() if name not in unused})
        )

    def _add_maps(self, cube: Any, maps: fits.HDUList, indices: list[str]) -> None:
        layers = MapLayers(self._app, cube, maps, indices)
        self._layers, self.map_names, self.has_doubts = None, layers.names, layers.has_doubts
        self.shown_map, self._layers = next(reversed(layers.labels), ""), layers
        self._show_map()
        self.results = [
            {"name": "Map", "value": label, "flags": ""} for label in layers.labels.values()
        ]

    def _drop_maps(self) -> None:
        if self._layers:
            self._layers.hide()
        self._layers, self.map_names, self.map_picture = None, [], ""

    def save_table(self, path: PathLike, *, overwrite: bool = False) -> None:
        """
        Write the plugin's table, with the bands, the mask and the options of each row.

        Parameters
        ----------
        path : path
            It ends in .ecsv, .fits or .csv.
        overwrite : bool, optional
            Replace a file that exists.
        """
        with self._saving(path):
            if (table := self.export_table()) is None:
                raise ValueError("The table is empty; press Measure first.")
            write_table(table, path, overwrite)

    def save_maps(self, path: PathLike, *, overwrite: bool = False) -> None:
        """
        Write the maps that are on view, with their errors and flags.

        Parameters
        ----------
        path : path
            It ends in .fits.
        overwrite : bool, optional
            Replace a file that exists.
        """
        with self._saving(path):
            if self._layers is None:
                raise ValueError("There are no maps for these settings; press Map first.")
            with writing(path, overwrite, MAP_FORMATS) as temporary:
                self._layers.maps.writeto(temporary)

    @contextmanager
    def _saving(self, path: PathLike) -> Iterator[None]:
        self.saved = ""
        with self._reporting():
            yield
        self.saved = f"Wrote {absolute(path)}"

    @observe("shown_map", "show_flags")
    def _show_map(self, *_: Any) -> None:
        if self._ready and self._layers and self.shown_map in self.map_names:
            self.map_picture = self._layers.show(self.shown_map, self.show_flags)

    def fit_redshift(self) -> u.Quantity:
        """
        Fit the redshift, and set it with its error. The search starts near the present one.

        Returns
        -------
        `~astropy.units.Quantity`
            That of `specutils_cat.fit_redshift`.
        """
        with self._reporting():
            spectrum = self._spectrum()
            options = self._options(spectrum)
            fit = partial(
                fit_redshift, spectrum, options.pop("redshift", None), self._templates(), **options
            )
            try:
                found = fit()
            except MeasurementError:
                found = fit(search_range=WIDEST_SEARCH)
        fitted = float(round(found.value, 6)), float(f"{found.uncertainty.value:.2g}")
        self._fitted[self.dataset_selected] = fitted
        self.redshift, self.redshift_error = fitted
        return found

    def zoom_to_bands(self) -> None:
        """Show just the bands of the chosen indices, in the viewers of the dataset."""
        with self._reporting() as problems:
            details = self._details()
            problems += _problems(details)
            for viewer in filter(self._shows_dataset, self.spectrum_1d_viewers):
                zoom(viewer, [shown for shown in details if not shown.problem] or details)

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
            spectrum = self._spectrum()
            frame = index_details(spectrum, "CaT", checks=False, **self._options(spectrum))
            groups, sides = (
                self._bands(labels, frame.redshift) for labels in (features, continuum)
            )
            factors = [1] * len(groups) if factors is None else factors
            if len(factors) != len(groups):
                raise ValueError(
                    f"Got {len(factors)} factors for {len(groups)} feature subsets; give one each."
                )
            of_bands = [
                factor for group, factor in zip(groups, factors, strict=True) for _ in group
            ]
            index = GenericIndex(name, groups, sides, factors=of_bands, medium=frame.medium)
            self.indices = index
        return index

    def vue_measure(self, *_: Any) -> None:
        self.vue_press("measure")

    def vue_press(self, button: str) -> None:
        with shown_only():
            {
                "measure": self.measure,
                "map": self.measure_maps,
                "fit": self.fit_redshift,
                "zoom": self.zoom_to_bands,
                "open": lambda: self.open_file(self.file_name.strip()),
                "save table": lambda: self.save_table(
                    self.output_name.strip(), overwrite=self.overwrite
                ),
                "save maps": lambda: self.save_maps(
                    self.output_name.strip(), overwrite=self.overwrite
                ),
            }[button]()
        self.messages_beside = button if button.startswith("save") else ""

    def vue_define_index(self, *_: Any) -> None:
        with shown_only(), self._reporting():
            factors = [
                typed_number("A factor", f) for f in self.new_factors.replace(",", " ").split()
            ]
            self.define_index(
                self.new_name.strip(),
                self.new_features,
                self.new_continuum,
                factors=factors or None,
            )
        self.messages_beside = "define"

    @observe("indices_selected", *DEFAULTS)
    def _changed(self, *_: Any) -> None:
        """Drop what the last button gave, since it no longer goes with the settings."""
        self.results, self._holds_messages = [], False
        if self._ready:
            self._drop_maps()
        self._preview()

    @observe("is_active")
    def _preview(self, *_: Any) -> None:
        if not self._ready:
            return
        # This runs while Jdaviz loads data, which no fault of ours may stop.
        try:
            details = models = []
            data = self._data() if self.dataset_selected else None
            self.has_cube = data is not None and cube_of(self._app, data) is not None
            if self.is_active and self.dataset_selected and self.indices_selected:
                with shown_only(), self._reporting(is_preview=True) as problems:
                    details = self._details()
                    problems += _problems(details)
                models = self._with_models(details)
            for viewer in self.spectrum_1d_viewers:
                draw(viewer, *((details, models) if self._shows_dataset(viewer) else ([], [])))
        except Exception as error:
            self.messages = [f"The bands cannot be drawn: {error}"]

    def _shows_dataset(self, viewer: Any) -> bool:
        return any(layer.layer.label == self.dataset_selected for layer in viewer.layers)

    def _details(self, **more: Any) -> list[IndexDetails]:
        spectrum, indices = self._spectrum(), self._chosen()
        options = self._switches(self._options(spectrum) | more)
        return details_of(prepare_modelled(spectrum, indices, options), indices)

    def _with_models(self, details: list[IndexDetails]) -> list[IndexDetails]:
        """Return details that hold the fit, also where only the correction uses it."""
        is_corrected_by_fit = self.template_path or str(self.sigma).strip().lower() == FIT
        if not is_corrected_by_fit or any(measured.model is not None for measured in details):
            return details
        with shown_only():
            return self._details(model=FIT, checks=False)
        return details

    def _chosen(self) -> tuple[Index, ...]:
        return get_indices([self._definitions[name] for name in self.indices_selected])

    def _bands(self, labels: str | Sequence[str], redshift: float) -> list[list[u.Quantity]]:
        """Return the rest-frame bands of each subset."""
        groups = []
        for label in [labels] if isinstance(labels, str) else labels:
            if label not in self._subsets.choices:
                known = ", ".join(self._subsets.choices) or "none yet"
                raise ValueError(f"{label!r} is not a spectral subset; there are: {known}.")
            groups.append([band / (1 + redshift) for band in subset_limits(self._app, label)])
        return groups


def _problems(details: list[IndexDetails]) -> list[str]:
    return [measured.problem for measured in details if measured.problem]
