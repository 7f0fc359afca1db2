"""The ``plot`` subcommand."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from astropy.io import fits
from astropy.table import QTable
from specutils import Spectrum
from tqdm import tqdm

from .._analysis.prepare import prepare
from .._batch.files import measure_files
from .._calibration.redshift import fit_redshift
from .._io.output import printable, writing
from .._io.source import kind_of, open_source
from .._labels import Labels, relabel
from .._library.stars import CaTLibrary
from .._plots.index import plot_index
from .._plots.results import plot_cat_pat, plot_map
from .._plots.style import pyplot
from .._reading.read import ErrorFrameError, read_spectrum
from .display import report
from .inputs import FITTING, MEASURING, READING, chosen_files, chosen_indices, given
from .outputs import claimed

_FORMS = (".pdf", ".png", ".svg")
_PANELS = 4  # to a page


def plot(args: Namespace) -> int:
    plt, failures = pyplot(), list[str]()
    plt.switch_backend("agg")
    if (args.library and not args.diagram) or (args.catalog and not args.library):
        raise ValueError("--library goes with --diagram, and --catalog with --library.")
    with ExitStack() as stack:
        output = stack.enter_context(claimed(args, args.output, _FORMS))
        temporary = stack.enter_context(writing(output, args.overwrite, _FORMS))
        stack.callback(plt.close, "all")
        pdf, count = None, 0
        for count, figure in enumerate(
            _diagram(args, failures) if args.diagram else _pages(args, failures), 1
        ):
            if temporary.suffix.lower() == ".pdf":
                from matplotlib.backends.backend_pdf import PdfPages

                pdf = pdf or stack.enter_context(PdfPages(temporary))
                pdf.savefig(figure)
            elif count > 1:
                raise ValueError("There are several pages to draw, so OUT must be a .pdf.")
            else:
                figure.savefig(temporary, dpi=150)
            plt.close(figure)
        for failure in failures:
            report("problem", failure)
        if not count:
            raise ValueError("Nothing could be drawn.")
    print(f"Wrote {count} page{'s' * (count > 1)} to {args.output}")
    return int(bool(failures))


def _diagram(args: Namespace, failures: list[str]) -> Iterator[Any]:
    table: QTable | None = None
    if args.files or args.table or not args.library:
        files, per_file = chosen_files(args)
        table = measure_files(
            files, ["CaT", "PaT"], **given(args, MEASURING, READING, FITTING), **per_file
        )
        failures += [f"{row['file']}: {row['problem']}" for row in table if row["problem"]]
    library = CaTLibrary(args.library, args.catalog) if args.library else None
    yield plot_cat_pat(table, library=library).figure


def _pages(args: Namespace, failures: list[str]) -> Iterator[Any]:
    indices = chosen_indices(
        args.indices or (None if args.definitions else ["CaT_star"]), args.definitions
    )
    files, per_file = chosen_files(args)
    for number, file in enumerate(tqdm(files, unit="file", disable=not sys.stderr.isatty())):
        options = given(args, MEASURING) | {
            name: values[number] for name, values in per_file.items()
        }
        try:
            if _holds_maps(file):
                with fits.open(file, memmap=False) as maps:
                    yield from (plot_map(maps, index.name).figure for index in indices)
                continue
            redshift = options.pop("redshift", None)
            spectrum = read_spectrum(
                file, indices=indices, redshift=redshift, **given(args, READING)
            )
            for title, star, own in _rows(spectrum, file):
                if args.fit_redshift:
                    search = given(args, ("search_range", "medium"))
                    own = {"redshift": fit_redshift(star, own.get("redshift"), **search).value}
                for start in range(0, len(indices), _PANELS):
                    page = indices[start : start + _PANELS]
                    figure = pyplot().figure(
                        figsize=(8.3, 0.4 + 3.4 * len(page)), layout="constrained"
                    )
                    figure.suptitle(printable(title), fontsize="small", parse_math=False)
                    for ax, index in zip(
                        figure.subplots(len(page), squeeze=False)[:, 0], page, strict=True
                    ):
                        plot_index(star, index, ax=ax, **options, **own)
                    yield figure
        except (ValueError, OSError) as error:
            if len(files) == 1 or not isinstance(error, ErrorFrameError):
                failures.append(f"{file}: {str(error).removeprefix(f'{file}: ')}")


def _holds_maps(file: str) -> bool:
    start = open_source(file).content[:2880]
    return kind_of(start) == "fits" and b"CATFMT  =" in start


def _rows(spectrum: Spectrum, file: str) -> Iterator[tuple[str, Spectrum, dict[str, Any]]]:
    """Yield each spectrum of a file with its title, and its redshift if the rows have their own."""
    if spectrum.data.ndim > 2:
        raise ValueError("this is a cube; measure it with `specutils-cat maps` and plot that file.")
    if spectrum.data.ndim == 1:
        yield file, spectrum, {}
        return
    redshifts = Labels.of(spectrum.meta).row_redshifts
    for row, name in enumerate(prepare(spectrum).parts[0].names):
        star = spectrum[row]
        relabel(star, name=name)
        if redshifts is None or np.isfinite(redshifts[row]):
            yield (
                f"{file}, row {row}",
                star,
                {} if redshifts is None else {"redshift": redshifts[row]},
            )
