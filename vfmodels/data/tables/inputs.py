"""What the user points a reader at: a file, a folder, several of them, or a DataFrame."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from vfmodels.data import limits
from vfmodels.data.contract import list_some
from vfmodels.data.files import expanded
from vfmodels.data.report import Report, counted
from vfmodels.data.tables import sheets
from vfmodels.data.tables.header import Header, find_header
from vfmodels.data.tables.options import Options
from vfmodels.data.tables.sheets import Sheet
from vfmodels.data.tables.text import encoding_of
from vfmodels.errors import DataError

type PathLike = str | os.PathLike[str]
type Source = PathLike | Sequence[PathLike] | pd.DataFrame | Inputs

_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls", ".json", ".xml", ".dcm"}
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an xls workbook, or one with a password. Save it as xlsx or CSV",
    b"%PDF": "a PDF. Export the tests as a table, XML or DICOM",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x89HDF": "a netCDF file, such as a saved fit, and not a table of readings",
    b"\x89PNG": "a picture. Export the tests as a table, XML or DICOM",
    b"\xff\xd8\xff": "a picture. Export the tests as a table, XML or DICOM",
}


@dataclass(frozen=True, eq=False)
class Grid:
    """Delimited text, a worksheet or a DataFrame, and the row that names its columns if one does."""

    name: str
    sheet: Sheet
    header: Header | None


@dataclass(frozen=True, eq=False)
class Document:
    """A file that is no table. A folder may hold very many, so each is parsed only when its turn comes.

    Attributes:
        start: Its first thousand characters or so, by which a format may know it.
    """

    name: str
    syntax: Literal["xml", "json", "dicom"]
    start: str = field(default="", repr=False)
    header: None = None


@dataclass(eq=False)
class Inputs:
    """The files of one reading.

    Attributes:
        books: The grids of each file of tables. Only a workbook has several.
    """

    options: Options
    report: Report
    books: list[list[Grid]] = field(default_factory=list)
    documents: list[Document] = field(default_factory=list)


def load(source: Source, options: Options) -> Inputs:
    """Open whatever was given, unless it is open already."""
    if isinstance(source, Inputs):
        return source
    if isinstance(source, pd.DataFrame):
        sheet = sheets.from_frame(source)
        grid = Grid(sheet.name, sheet, Header(sheet.row(0), options.columns))
        return Inputs(options, Report(sheet.name), [[grid]])
    given: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not given or not all(isinstance(path, str | os.PathLike) and path != "" for path in given):
        raise DataError("Expected a path, a list of paths or a DataFrame.")
    paths = [Path(path) for path in given]
    report = Report(list_some(list(map(str, paths)), 2), alone=len(paths) == 1)
    inputs = Inputs(options, report)
    for path in map(expanded, paths):
        with report.each_file(path):
            report.alone &= not path.is_dir()
            for file in _files_in(path, report) if path.is_dir() else [path]:
                with report.each_file(file):
                    _load_file(file, inputs)
    if report.alone:
        report.stop_on_problems()
    return inputs


def _files_in(folder: Path, report: Report) -> list[Path]:
    def unreadable(error: OSError) -> None:
        report.problem(f"cannot be read: {error.strerror}.", str(error.filename))

    files = []
    for parent, folders, names in folder.walk(on_error=unreadable):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [parent / name for name in names if not name.startswith((".", "~$"))]
        if len(files) > limits.FILES:
            report.refuse(f"the folder is past the limit of {limits.FILES:,} files.", str(folder))
    wanted = {file for file in files if file.suffix.lower() in _SUFFIXES or _is_dicom(file)}
    if strays := sorted(file.name for file in files if file not in wanted):
        report.notice(f"passed over {counted(len(strays), 'file')}: {list_some(strays, 5)}.", str(folder))
    return sorted(wanted)


def _is_dicom(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(132)[128:] == b"DICM"
    return False


def _load_file(path: Path, inputs: Inputs) -> None:
    """Go by content, as suffixes are often wrong."""
    report, options, name = inputs.report, inputs.options, str(path)
    size = path.stat().st_size
    if not path.is_file():
        report.refuse("this is a pipe or a device. Save its content as a file first.", name)
    with path.open("rb") as file:
        start = file.read(1024)
    is_workbook = start.startswith(b"PK\x03\x04")
    document = None if is_workbook else _document(path, start, inputs)
    limit = limits.DEVICE_FILE_BYTES if document and document.syntax != "json" else limits.FILE_BYTES
    if size > limit:
        report.refuse(
            f"it is past the limit of {limit // limits.MEGABYTE:,} MB. Split it into several.", name
        )
    if document:
        inputs.documents.append(document)
        return
    found = (sheets.from_xlsx if is_workbook else sheets.from_text)(path, options, report)
    grids = [Grid(name, sheet, find_header(sheet, options.columns)) for sheet in found if sheet.filled.any()]
    if not grids:
        report.refuse("the file is empty.", name)
    inputs.books.append(grids)


def _document(path: Path, start: bytes, inputs: Inputs) -> Document | None:
    """The file as a document, or None if it is delimited text."""
    name = str(path)
    if start[128:132] == b"DICM":
        return Document(name, "dicom")
    for mark, what in _UNREADABLE.items():
        if start.startswith(mark):
            inputs.report.refuse(f"this file is {what}.", name)
    text = start.decode(encoding_of(start, inputs.options.encoding), "ignore").lstrip()
    if sum(letter < "\t" for letter in text) > 0.1 * len(text):
        inputs.report.refuse("this file is neither text nor xlsx nor DICOM.", name)
    if text.startswith("<") and (text[1:2].isalpha() or text[1:2] in "?!"):
        return Document(name, "xml", text)
    if text.startswith(("{", "[[", "[{")) or (start and path.suffix.lower() == ".json"):
        return Document(name, "json", text)
    return None
