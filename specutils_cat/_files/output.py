"""Writing files whole or not at all."""

import errno
import hashlib
import io
import os
import re
import secrets
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

import numpy as np
from astropy.io import fits
from astropy.table import Column, MaskedColumn, Table
from filelock import FileLock, Timeout

from .._base.messages import Cure, Front, Message, in_words
from .._base.types import PathLike
from .source import quietly
from .text.cells import quote_hash

_TRIED_ROWS = 20
MAP_FORMATS = (".fits", ".fit")
TABLE_FORMATS = {".ecsv": "ascii.ecsv", ".fits": "fits", ".fit": "fits", ".csv": "ascii.csv"}


def check_output(path: PathLike, overwrite: bool, suffixes: Collection[str]) -> Path:
    """Refuse an output that could not be written, before the work that goes into it."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise ValueError(
            f"The name {path} must end in {in_words(suffixes, conjunction='or')}; that sets the "
            "format."
        )
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist; create it first.")
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file.")
    if path.exists() and not overwrite:
        raise FileExistsError(
            Message(
                f"{path} exists, and is left as it is. Choose another name.",
                Cure("To replace it, pass overwrite=True.", only=Front.PYTHON),
                Cure("To replace it, add --overwrite.", only=Front.COMMAND),
                Cure("To replace it, switch on Replace.", only=Front.JDAVIZ),
            )
        )
    return path


@contextmanager
def reserved(path: Path) -> Iterator[None]:
    """Keep other runs off a file. Making the lock also shows that its folder can be written."""
    name = path.with_name(f".{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}.lock")
    try:
        name.touch()
    except OSError as error:
        raise type(error)(
            f"{path} cannot be written ({error.strerror}); choose another folder."
        ) from None
    lock = FileLock(name, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise BlockingIOError(
            f"Another run is writing {path}. Its work is left as it is; wait for it, or choose "
            "another name."
        ) from None
    except (NotImplementedError, OSError):
        pass  # some network file systems have no locks
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            name.unlink()


@contextmanager
def naming_full_disk(path: Path) -> Iterator[None]:
    """The system's own error for that names no file."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        cause = f"There is no room to write it ({error.strerror})."
        message = Message(cause, "Free some space, or choose another folder.", where=str(path))
        raise OSError(message) from error


@contextmanager
def writing(path: PathLike, overwrite: bool, suffixes: Collection[str]) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` only if the block succeeds."""
    path = check_output(path, overwrite, suffixes)
    temporary = path.with_name(f".{secrets.token_hex(6)}{path.suffix}")
    try:
        with naming_full_disk(path):
            yield temporary
            with temporary.open("r+b") as stream:
                os.fsync(stream.fileno())
        temporary.replace(check_output(path, overwrite, suffixes))
    finally:
        temporary.unlink(missing_ok=True)


def write_table(table: Table, path: PathLike, overwrite: bool) -> None:
    with writing(path, overwrite, TABLE_FORMATS) as temporary, temporary.open("wb") as stream:
        _write(table, TABLE_FORMATS[temporary.suffix.lower()], stream)


def check_columns(table: Table, path: Path) -> None:
    """Refuse columns that this file could not hold, before the work that goes into it."""
    form = TABLE_FORMATS[path.suffix.lower()]
    for name in table.colnames:
        try:
            with quietly():
                _write(table[[name]][:_TRIED_ROWS], form, io.BytesIO())
        except (ValueError, TypeError, AssertionError, fits.VerifyError) as error:
            fault = (
                "has several values in a row" if table[name].ndim > 1 else "has a heading or values"
            )
            raise ValueError(
                f"The column {printable(name)!r} of the list {fault}, which {path.name} cannot "
                "hold. Write an .ecsv file, or rename or remove the column."
            ) from error


def _write(table: Table, form: str, stream: IO[bytes]) -> None:
    table = Table(table, copy=False)
    escape = {"fits": ascii_text, "ascii.csv": _spreadsheet_text}.get(form, printable)
    for column in [column for column in table.itercols() if isinstance(column, Column)]:
        if column.dtype.kind == "U":
            texts, positions = np.unique(np.ma.filled(column, ""), return_inverse=True)
            table[column.name] = np.array([escape(text) for text in texts], str)[positions]
        elif form == "fits" and _is_misread_from_fits(column):
            table[column.name] = _as_wide_integers(column)
    headings = _distinct(
        [escape(name) for name in table.colnames], str.lower if form == "fits" else str
    )
    table = Table(list(table.itercols()), names=headings, meta=table.meta, copy=False)
    if form == "fits":
        table.write(stream, format=form)
        return
    text = io.StringIO(newline="")
    table.write(text, format=form, fast_writer=False)
    lines = text.getvalue().splitlines(keepends=True)
    start = len(lines) - len(table)
    rows = (quote_hash(line, "," if form == "ascii.csv" else " ") for line in lines[start:])
    stream.write("".join([*lines[:start], *rows]).encode())


def _is_misread_from_fits(column: Column) -> bool:
    """Astropy turns small integers and missing truth values true, and loses a real 999999."""
    can_be_widened = np.can_cast(column.dtype, np.int64)
    return column.dtype == np.int8 or (can_be_widened and np.ma.is_masked(column))


def _as_wide_integers(column: Column) -> MaskedColumn:
    """Return the column with a mark for missing values that none of its own values has."""
    values = np.asarray(column).astype(np.int64, casting="safe")
    mask = np.ma.getmaskarray(column)
    mark = values[~mask].min(initial=0) - 1
    return MaskedColumn(
        values, mask=mask, fill_value=mark, unit=column.unit, description=column.description
    )


def _distinct(names: list[str], fold: Callable[[str], str]) -> list[str]:
    """Give a suffix to a later name that clashes, as in FITS, which ignores the case."""
    taken: dict[str, str] = {}
    for name in names:
        while fold(name) in taken:
            name += "_list"
        taken[fold(name)] = name
    return list(taken.values())


def ascii_text(text: str) -> str:
    """FITS holds printable ASCII only; anything else becomes its Python escape."""
    return "".join(c if c.isascii() and c.isprintable() else ascii(c)[1:-1] for c in text)


def printable(text: str) -> str:
    """Escape control characters, which would break a row or steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@"))
    is_coordinate = re.fullmatch(r"[-+][\d.: dms]*", text)
    return f"'{printable(text)}" if is_formula and not is_coordinate else printable(text)
