"""A list's own columns come through unchanged, or are refused before any work."""

import errno
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import MaskedColumn, Table
from synthetic import ERROR, FLUX, REST, WAVE, expected

import specutils_cat as sc

MEASURE = "measure -z 0 --medium air -i CaT --table"


@pytest.fixture(autouse=True)
def star(here):
    np.savetxt("a.dat", np.c_[WAVE, FLUX, ERROR])


def test_only_what_is_written_back_as_typed_becomes_a_number(run):
    Path("list.csv").write_text("file,id,mag\na.dat,266.10,1.5\na.dat,266.1,-2.25\n")
    run(f"{MEASURE} list.csv -o out.ecsv")
    found = Table.read("out.ecsv")
    assert (found["id"].tolist(), found["mag"].tolist()) == (["266.10", "266.1"], [1.5, -2.25])


def test_a_missing_truth_value_stays_missing(run):
    member = MaskedColumn([True, False, False], mask=[False, True, False])
    Table({"file": ["a.dat"] * 3, "member": member}).write("list.ecsv")
    run(f"{MEASURE} list.ecsv -o out.fits")
    assert Table.read("out.fits")["member"].tolist() == [True, None, False]


@pytest.mark.parametrize(
    ("column", "output"), [({"é" * 30: [1]}, "out.fits"), ({"xy": [[1, 2]]}, "out.csv")]
)
def test_what_cannot_be_written_is_refused_first(run, monkeypatch, column, output):
    Table({"file": ["a.dat"], **column}).write("list.ecsv")
    monkeypatch.setattr("specutils_cat._cli.commands.measure_listing", None)
    assert "Write an .ecsv file" in run(f"{MEASURE} list.ecsv -o {output}", 2).err


def test_headings_stay_text(run):
    Path("list.csv").write_text('file,=1+1,"two\nlines"\na.dat,3,4\n')
    run(f"{MEASURE} list.csv -o out.csv")
    heading, row = Path("out.csv").read_text().splitlines()
    assert heading.endswith(r",'=1+1,two\nlines") and row.endswith(",3,4")


def test_a_data_frame_is_a_table():
    found = sc.measure_files(pd.DataFrame({"file": ["a.dat"], "note": ["x"]}), "CaT", **REST)
    assert found["note"][0] == "x" and found["CaT"][0].value == pytest.approx(expected()[0])


def test_a_full_disk_is_named(run, monkeypatch):
    def record(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("specutils_cat._results.batches.checkpoint.Checkpoint.record", record)
    assert "out.csv.partial: There is no room" in run("measure a.dat -o out.csv", 2).err


def test_a_horizontal_branch_star_is_doubted(data):
    library = sc.CaTLibrary(data / "cat_library")
    files = [
        str(data / f"cat_library/scan{library[name].meta['number']:03}.fits")
        for name in ("HD2857", "HD122563")
    ]
    with pytest.warns(sc.CaTWarning) as caught:
        found = sc.measure_files(Table({"file": files, "M_V": [0.6, -1]}), "CaT")
    assert any("horizontal branch" in str(warning.message) for warning in caught)
    assert (found["feh_flags"] & sc.Flag.EXTRAPOLATED).tolist() == [sc.Flag.EXTRAPOLATED, 0]


def test_a_spectrum_too_short_for_paschen_lines_has_no_problem_but_is_not_checked():
    is_kept = WAVE < 8700
    np.savetxt("short.dat", np.c_[WAVE, FLUX, ERROR][is_kept])
    stars = Table({"file": ["short.dat", "a.dat"], "M_V": [-1, -1]})
    with pytest.warns(sc.CalibrationWarning, match="no check of 1 of the 2 stars") as caught:
        found = sc.measure_files(stars, "CaT", fit_lines=True, checks=False, **REST)
    assert not any(warning.category is sc.NoValueWarning for warning in caught)
    assert np.isfinite(found["feh"]).all() and found["problem"].tolist() == ["", ""]
    with pytest.warns(sc.CaTWarning):
        found = sc.measure_files(stars, ["CaT", "PaT"], fit_lines=True, checks=False, **REST)
    assert "PaT has no value" in found["problem"][0]


@pytest.mark.parametrize(
    "column",
    [
        np.array([1, -2, 0], "i1"),
        MaskedColumn([1, 999999, -1], mask=[True, False, False]),
        MaskedColumn(np.array([1, 63, 255], "u1"), mask=[True, False, False]),
    ],
)
def test_integers_come_through_fits(run, column):
    Table({"file": ["a.dat"] * 3, "number": column}).write("list.ecsv")
    run(f"{MEASURE} list.ecsv -o out.fits")
    found = Table.read("out.fits")["number"]
    assert found.dtype.kind == "i" and found.tolist() == column.tolist()


def test_long_identifiers_with_a_missing_one_come_through_fits(run):
    identifiers = MaskedColumn(np.array([2**63 + 5, 1, 7], "u8"), mask=[False, True, False])
    Table({"file": ["a.dat"] * 3, "objid": identifiers}).write("list.ecsv")
    run(f"{MEASURE} list.ecsv -o out.fits")
    assert Table.read("out.fits")["objid"].tolist() == [2**63 + 5, None, 7]
