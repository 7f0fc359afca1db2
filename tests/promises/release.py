"""
Record what a release promises: with it installed, run `python release.py FOLDER`.

The folder gets its interface, and files that it stored, all from synthetic spectra.
"""

import enum
import inspect
import os
import sys
from pathlib import Path

import astropy.units as u
import numpy as np
from astropy.io import fits

import specutils_cat as sc
from specutils_cat._cli import main
from specutils_cat._cli.parser import make_parser

MEASURE = "measure star.txt -z 0.01 --medium air"


def parameters(name, function):
    for place, p in enumerate(inspect.signature(function).parameters.values()):
        if p.kind is p.POSITIONAL_OR_KEYWORD:
            yield f"{name}({p.name} at {place})"
        if p.default is not p.empty:
            yield f"{name}({p.name}={p.default})"
        elif p.kind is p.KEYWORD_ONLY:
            yield f"{name}({p.name})"


def callables():
    for name in sc.__all__:
        item = getattr(sc, name)
        if not (inspect.isclass(item) and issubclass(item, BaseException | enum.Enum)):
            yield name, item
            for member, value in inspect.getmembers(item, inspect.isfunction):
                if not member.startswith("_"):
                    yield f"{name}.{member}", value


def interface():
    """A line for each thing that a program may rely on."""
    lines = {*sc.__all__, *(f"Flag.{flag.name}={flag.value}" for flag in sc.Flag)}
    lines |= {f"index {index.name} [{index.unit}]" for index in sc.list_indices()}
    for name, item in callables():
        lines |= set(parameters(name, item))
        if inspect.isclass(item):
            members = [*dir(item), *getattr(item, "__dataclass_fields__", ())]
            lines |= {f"{name}.{member}" for member in members if not member.startswith("_")}
    commands = make_parser()._subparsers._group_actions[0].choices
    for command, parser in commands.items():
        lines |= {f"{command} {flag}" for flag in ("", *parser._option_string_actions)}
    return sorted(line.strip() for line in lines)


def definitions():
    sides = [[8474, 8484], [8563, 8577]] * u.AA
    features = [[8490, 8506] * u.AA, [8532, 8552] * u.AA]
    pair = sc.GenericIndex("pair", features, sides, factors=[1, -0.5], medium="vacuum")
    lick = sc.ClassicalIndex("lick", features[1], sides, unit=u.mag, reference="Peña")
    parts = [sc.get_index("Ca2_AZ"), sc.get_index("Ca3_AD")]
    return [pair, lick, sc.IndexSum("total", parts, factors=[1, 0.6])]


def write_inputs():
    star = sc.synthetic_star(redshift=0.01, seed=1)
    wave, flux, error = star.spectral_axis.value, star.data, star.uncertainty.array
    np.savetxt("star.txt", np.transpose([wave, flux, error]))
    header = fits.Header({"CTYPE3": "AWAV", "CRVAL3": wave[0], "CDELT3": wave[1] - wave[0]})
    fits.writeto("cube.fits", flux[:, None, None] * np.ones((2, 3)), header)


if __name__ == "__main__":
    os.chdir(sys.argv[1])
    Path("interface.txt").write_text("\n".join(interface()) + "\n")
    write_inputs()
    sc.save_indices(definitions(), "definitions.ecsv")
    for name in ("table.ecsv", "table.fits"):
        main(f"{MEASURE} -o {name}".split())
    main(["maps", "cube.fits", "-z", "0.01", "-i", "CaT_star", "-o", "maps.fits"])
    sc.measure_files(["star.txt"], redshift=0.01, medium="air", checkpoint="run.ecsv.partial")
    for name in ("star.txt", "cube.fits"):
        os.remove(name)
