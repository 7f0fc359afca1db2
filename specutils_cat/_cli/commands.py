"""The subcommands that measure, list and download."""

import inspect
import logging
import sys
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, nullcontext
from os.path import realpath
from pathlib import Path
from typing import Any

import numpy as np
from astropy.table import QTable

from .._analysis.options import Measuring
from .._base.messages import Front, Message, counted
from .._calibration.options import Correcting
from .._calibration.populations.fit import fit_population
from .._core.flags import Flag
from .._definitions.catalog import list_indices
from .._definitions.index import band_text
from .._files.definitions import load_indices
from .._files.lists.listing import own_columns
from .._files.options import Hints, Reading
from .._files.output import MAP_FORMATS, TABLE_FORMATS, check_columns, write_table, writing
from .._files.read import read_raw, read_spectrum
from .._files.source import expand, open_source
from .._fitting.options import Fitting
from .._fitting.synthetic import synthetic_star
from .._library.download import fetch
from .._library.release import catalog_of, is_hdf5
from .._library.stars import CaTLibrary
from .._results.batches.files import Schedule, measure_listing, measure_named
from .._results.batches.workers import process_pool
from .._results.cubes.annuli import Annuli
from .._results.cubes.binning import as_hdus, bin_spectra
from .._results.cubes.maps import measure_maps
from .._results.cubes.options import Binning
from .._results.table import measure_indices
from .arguments import chosen_files, chosen_indices, chosen_list, claimed, options_of, protect
from .display import aligned, format_populations, format_results, report

_PROBLEMS_SHOWN = 20


def measure(args: Namespace) -> int:
    with claimed(args, args.output, TABLE_FORMATS) if args.output else nullcontext() as output:
        return _measure(args, output)


def _measure(args: Namespace, output: Path | None) -> int:
    indices = chosen_indices(args.indices, args.definitions)
    listing = chosen_list(args)
    files = listing.files if listing else chosen_files(args)
    if listing and output:
        check_columns(own_columns(listing), output)
    options = options_of(args, Reading, Measuring, Fitting, Correcting)
    checkpoint = _checkpoint(args, output)
    with _executor(args) as executor:
        schedule = Schedule(executor, checkpoint, progress=sys.stderr.isatty() and len(files) > 1)
        if listing:
            table, indices = measure_listing(listing, indices, options, schedule, Front.COMMAND)
        else:
            table = measure_named(files, indices, options, schedule, Front.COMMAND).table
            _add_stellar_parameters(table, files)
    if checkpoint:
        write_table(table, args.output, args.overwrite)
        checkpoint.unlink()
        print(f"Wrote {counted(len(table), 'row')} to {args.output}")
    else:
        print(format_results(table, indices))
    _report_problems(table)
    has_bad_file = (table[f"{indices[0].name}_flags"] & Flag.BAD_FILE.value).any()
    has_no_value = all(np.isnan(table[index.name]).all() for index in indices)
    return 1 if has_bad_file or has_no_value else 0


def _add_stellar_parameters(table: QTable, files: list[str]) -> None:
    """Give the rows of the library's HDF5 file what it says of each star."""
    if len(files) == 1 and is_hdf5(files[0]) and table["problem"][0] == "":
        catalog = catalog_of(read_raw(open_source(files[0]), Hints()))
        position = table.colnames.index("name") + 1
        table.add_columns(list(catalog.itercols()), [position] * len(catalog.columns))


def _report_problems(table: QTable) -> None:
    problems = table[(table["problem"] != "") & (table["row"] == 0)]
    for row in problems[:_PROBLEMS_SHOWN]:
        report("problem", Message(row["problem"], where=row["file"]))
    if len(problems) > _PROBLEMS_SHOWN:
        others = counted(len(problems) - _PROBLEMS_SHOWN, "more file")
        report("problem", f"The same goes for {others}; a table written with -o lists them all.")


def _checkpoint(args: Namespace, output: Path | None) -> Path | None:
    if not output:
        if args.resume:
            raise ValueError("--resume needs the -o OUT of the run that it is to complete.")
        return None
    checkpoint = output.with_name(output.name + ".partial")
    if checkpoint.exists() and not args.resume:
        if not args.overwrite:
            raise FileExistsError(
                f"{checkpoint} holds an unfinished run. Add --resume to complete it, "
                "or --overwrite to start again."
            )
        checkpoint.unlink()
    return checkpoint


@contextmanager
def _executor(args: Namespace) -> Iterator[Executor | None]:
    if args.jobs < 1 or (args.scheduler and args.jobs > 1):
        raise ValueError("Give either --jobs, of 1 or more, or --scheduler.")
    if args.scheduler:
        try:
            from distributed import Client
        except ImportError as error:
            raise ImportError("--scheduler needs Dask: pip install 'dask[distributed]'.") from error
        # Its own log of a lost scheduler is pages of tracebacks.
        logging.disable(logging.ERROR)
        with ExitStack() as stack:
            stack.callback(logging.disable, logging.NOTSET)
            client = stack.enter_context(Client(args.scheduler))
            if not client.nthreads():
                report(
                    "waiting",
                    f"no worker has joined; start one with `dask worker {args.scheduler}`.",
                )
            yield client.get_executor(pure=False)
    elif args.jobs > 1:
        with process_pool(args.jobs) as pool:
            yield pool
    else:
        yield None


def populations(args: Namespace) -> int:
    with claimed(args, args.output, TABLE_FORMATS) if args.output else nullcontext():
        protect(args, expand(args.grid))
        own = {
            index.name: index
            for index in (load_indices(args.definitions) if args.definitions else ())
        }
        table = fit_population(
            args.table,
            args.grid,
            [own.get(name, name) for name in args.indices],
            parameters=args.parameters,
            fixed=dict(args.fix or ()),
            resolution=args.resolution,
        )
        if args.output:
            write_table(table, args.output, args.overwrite)
    print(
        f"Wrote {counted(len(table), 'row')} to {args.output}"
        if args.output
        else format_populations(table)
    )
    return int(np.isnan(table["chi2"]).all())


def show_list(args: Namespace) -> int:
    indices = (
        chosen_indices(args.names, args.definitions)
        if args.names or args.definitions
        else list_indices()
    )
    if args.names:
        rows = [["index", "band", "Angstrom", "factor", "medium"]]
        for index in indices:
            for term in index._terms:
                above, below = term.roles
                bands = [
                    (band, above, f"{f:g}")
                    for band, f in zip(term.features, term.factors, strict=True)
                ]
                bands += [(band, below, "") for band in term.continuum]
                rows += [
                    [index.name, role, band_text(band), f, index.medium] for band, role, f in bands
                ]
    else:
        rows = [["index", "unit", "needs (Angstrom)", "medium", "source"]]
        rows += [[i.name, str(i.unit), band_text(i._span), i.medium, i.reference] for i in indices]
    print(aligned(rows))
    return 0


def download(args: Namespace) -> int:
    path = fetch(args.folder, args.url, args.checksum, progress=True)
    report("found", f"The library has {counted(len(CaTLibrary(path)), 'star')}.")
    print(path)
    return 0


def demo(args: Namespace) -> int:
    indices = chosen_indices(None, None)
    table = measure_indices(
        [synthetic_star("cool", seed=1), synthetic_star("hot", seed=2)], indices
    )
    hot = {index.name: table[index.name][1].value for index in indices}
    print(
        "Two synthetic stars, at an S/N of 100 per Angstrom:\n\n"
        f"{format_results(table, indices)}\n\n"
        f"The hot star has no calcium, yet its CaT is {hot['CaT']:.1f} Angstrom: Paschen lines of "
        "hydrogen\nfall in the calcium bands. PaT measures three other Paschen lines, and\n"
        f"CaT* = CaT - 0.93 PaT takes their share out, leaving {hot['CaT_star']:.1f} +- "
        f"{table['CaT_star_err'][1].value:.1f}.\n"
        "The cool star keeps its value.\n\n"
        "Next: specutils-cat measure YOUR_SPECTRUM --redshift Z"
    )
    return 0


def maps(args: Namespace) -> int:
    indices = chosen_indices(args.indices, args.definitions)
    options = options_of(args, Measuring, Fitting, Correcting, Binning) | _annuli(args)
    if args.spectra and not Binning.take(options).makes_bins:
        raise ValueError("--spectra goes with --bins, --annuli or --target-snr.")
    if args.spectra and realpath(args.spectra) == realpath(args.output):
        raise ValueError("--spectra needs another name than --output.")
    with ExitStack() as stack:
        names = filter(None, (args.output, args.spectra))
        paths = [stack.enter_context(claimed(args, name, MAP_FORMATS)) for name in names]
        temporaries = [stack.enter_context(writing(p, args.overwrite, MAP_FORMATS)) for p in paths]
        reading = options_of(args, Reading)
        cube = read_spectrum(args.cube, indices=indices, redshift=args.redshift, **reading)
        result = measure_maps(cube, indices, **options)
        result.writeto(temporaries[0])
        if args.spectra:
            taken = inspect.signature(bin_spectra).parameters.keys() & options.keys()
            shared = {name: options[name] for name in taken} | {"bins": result["bin"].data}
            as_hdus(bin_spectra(cube, index=indices[0], **shared)).writeto(temporaries[1])
    written = counted(sum(hdu.is_image for hdu in result[1:]), "map")
    if "BINS" in result:
        written += f" and a table of {counted(len(result['BINS'].data), 'bin')}"
    print(f"Wrote {written} to {args.output}")
    return 1 if all(np.isnan(result[index.name].data).all() for index in indices) else 0


def _annuli(args: Namespace) -> dict[str, Any]:
    names = ("center", "ellipticity", "position_angle")
    shape = {name: getattr(args, name) for name in names if getattr(args, name) is not None}
    if args.annuli is None:
        if shape:
            raise ValueError("--center, --ellipticity and --position-angle go with --annuli.")
        return {}
    if args.bins is not None:
        raise ValueError("Give either --bins or --annuli, which makes bins of its own.")
    return {"bins": Annuli(args.annuli, **shape)}
