"""Write the validation page from the library: python docs/make_validation.py DATA_FOLDER."""

import inspect
import sys
from pathlib import Path
from typing import NamedTuple

import astropy.units as u
import numpy as np
from astropy.nddata import StdDevUncertainty
from astropy.table import Table

import specutils_cat as sc

MAIN = ["CaT", "PaT", "CaT_star"]
# The paper's Teff range of the conversion to CaT, and its relative error over that of CaT.
SYSTEMS = {
    "CaT_JAJ": (3600, 38400, 3.938),
    "CaT_AZ": (3600, 7500, 0.567),
    "CaT_DTT": (4000, 6300, 0.933),
    "CaT_ZHO": (3000, 7500, 0.788),
    "CaT_DH": (3600, 7000, 1.009),
}
POLYNOMIALS = {
    "CaT_star": ["F7", "G3", "K0", "M0", "M5"],
    "CaT": ["A0", "F7", "G3", "K0", "M0", "M5"],
    "PaT": ["A0", "F7"],
} | {name: ["M0"] for name in SYSTEMS}

HEAD = """\
Validation
==========

Each row sets a figure of Cenarro et al. (2001), or of its co-author N. Cardiel's program indexf
4.3, beside what this package finds on the library. The tests hold every row to its tolerance.
``python docs/make_validation.py DATA_FOLDER`` writes this page from the :ref:`test-data` folder.

The library's own error spectra and catalogue were not obtainable, so no published per-star value
is checked. Rows marked **S** use synthetic errors, sqrt(flux)/100. Rows marked **M** use the types
and temperatures of the 403 library stars that are also in MILES (v9.1; Cenarro et al. 2007).
"""


class Row(NamedTuple):
    what: str
    expected: float
    found: float
    tolerance: float | None
    basis: str = ""


class Figures:
    """Each public method gives a section of the page; its docstring is the title and method."""

    def __init__(self, data):
        self.data = Path(data)
        self.library = sc.CaTLibrary(
            self.data / "cat_library", self.data / "reference/stellar_parameters.csv"
        )
        self.stars = self.library.as_spectrum()
        self.stars.uncertainty = StdDevUncertainty(np.sqrt(self.stars.data.astype(float)) / 100)
        lines = [f"{element}{n}" for element in ("Ca", "Pa") for n in (1, 2, 3)]
        self.table = Table(
            sc.measure_indices(self.stars, [*MAIN, *lines, *SYSTEMS, "MgI"], checks=False)
        )
        self.teff = self.library.catalog["teff"].value

    def indexf(self):
        """Against indexf

        The largest difference in value over all spectra, and the median ratio of the errors.
        indexf prints four decimals, and its errors are approximate. The Lick indices are those of
        ten galaxies of Kennicutt (1992), with the error frame that comes with indexf.
        """
        reference = Table.read(self.data / "reference/indexf_cat_library.csv")
        unweighted = self.library.measure([*MAIN, "MgI"], checks=False)
        for name in (*MAIN, "MgI"):
            plain = abs(unweighted[name].value - reference[f"{name}_unweighted"]).max()
            ratio = np.median(self.table[f"{name}_err"].value / reference[f"{name}_err"].value)
            yield Row(f"{name}, 706 stars, unweighted", 0, plain, 1e-4)
            yield Row(
                f"{name}, 706 stars, weighted",
                0,
                abs(self.table[name] - reference[name]).max(),
                1e-4,
                "S",
            )
            yield Row(f"{name}, error ratio", 1, ratio, 0.02, "S")
        reference = Table.read(self.data / "reference/indexf_kenn92_lick.csv")
        galaxies = sc.read_spectrum(self.data / "others/kenn92.fits", redshift=0, medium="air")
        lick = sc.measure_indices(galaxies[:10], "Lick")
        worst = max(abs(lick[r["index"]][r["row"]].value - r["value"]) for r in reference)
        ratios = [lick[r["index"] + "_err"][r["row"]].value / r["error"] for r in reference]
        yield Row("25 Lick indices, 10 galaxies", 0, worst, 1e-4)
        yield Row("Lick error ratio", 1, np.median(ratios), 0.02)

    def quadrature(self):
        """Errors added in quadrature

        The median of the lines' errors in quadrature over the exact error (appendix A2). The
        lines share one continuum, so the ratio is not 1.
        """
        calcium, paschen = (
            np.linalg.norm([self.table[f"{line}{n}_err"] for n in (1, 2, 3)], axis=0)
            for line in ("Ca", "Pa")
        )
        sums = [calcium, paschen, np.hypot(calcium, 0.93 * paschen)]
        for name, paper, summed in zip(MAIN, (0.7865, 0.9280, 1.1397), sums, strict=True):
            yield Row(name, paper, np.median(summed / self.table[f"{name}_err"].value), 0.01, "S")

    def planning(self):
        """Error against signal-to-noise ratio

        c1 from `~specutils_cat.error_coefficients` on all stars (appendix A3).
        """
        for name, paper in zip(MAIN, (18.09, 14.27, 16.43), strict=True):
            yield Row(
                f"c1 of {name}",
                paper,
                sc.error_coefficients(name, self.stars, checks=False)[0],
                0.03 * paper,
                "S",
            )

    def paschen(self):
        """The Paschen factor

        The slope through the origin of CaT against PaT above 10,500 K (section 4.3).
        """
        hot = self.table[self.teff > 10_500]
        slope = hot["CaT"].value @ hot["PaT"].value / (hot["PaT"].value @ hot["PaT"].value)
        yield Row(f"CaT/PaT, {len(hot)} stars", 0.93, slope, 0.03, "S M")

    def conversions(self):
        """Earlier systems

        The median of CaT minus the converted value, in Angstrom, within each fit's range of
        temperature (section 4.5); and the median relative error over that of CaT (section 4.4.1).
        """
        cat = self.table["CaT"].value
        for name, (low, high, _) in SYSTEMS.items():
            inside = (self.teff >= low) & (self.teff <= high)
            converted = sc.convert_index(
                self.table[name][inside], name, "CaT", teff=self.teff[inside], uncertainty=0
            )
            yield Row(f"{name}, residual", 0, np.median(cat[inside] - converted.value), 0.15, "S M")
        for name, (*_, paper) in SYSTEMS.items():
            ratio = (
                self.table[f"{name}_err"].value
                / self.table[name].value
                * cat
                / self.table["CaT_err"].value
            )
            yield Row(f"{name}, relative error", paper, np.median(ratio), 0.1 * paper, "S")

    def broadening(self):
        """Broadening

        p(300 km/s) of each polynomial (section 4.4.2), beside the median over the library stars
        of that type, broadened with `~specutils_cat.broaden`. PaT is too small in F7 stars for a
        stable ratio, so that row has no tolerance.
        """
        for name, types in POLYNOMIALS.items():
            for kind in types:
                stars = self.library.select(spectral_type=kind).as_spectrum()
                broad = sc.broaden(stars, 300 * u.km / u.s)
                change = np.median(
                    1 - sc.line_index(stars, name) / sc.line_index(broad, name)
                ).value
                paper = sc.broadening_polynomial(name, spectral_type=kind)(300)
                tolerance = None if (name, kind) == ("PaT", "F7") else 0.04
                yield Row(
                    f"{name}, {len(stars.data)} stars of {kind}", paper, change, tolerance, "M"
                )


SECTIONS = [name for name in vars(Figures) if not name.startswith("_")]


def page(figures):
    lines = [HEAD]
    for section in (getattr(figures, name) for name in SECTIONS):
        title, _, *method = inspect.getdoc(section).splitlines()
        lines += [title, "-" * len(title), "", *method, ""]
        lines += [".. csv-table::", "   :header: figure, expected, found, tolerance, uses", ""]
        for row in section():
            found = f"{row.found:.5f}" if row.tolerance == 1e-4 else f"{row.found:.3f}"
            tolerance = "none" if row.tolerance is None else f"{row.tolerance:.2g}"
            lines.append(
                f'   "{row.what}", {round(row.expected, 4):g}, {found}, {tolerance}, '
                f"{row.basis}".rstrip()
            )
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(__file__).with_name("validation.rst").write_text(page(Figures(sys.argv[1])), "utf-8")
