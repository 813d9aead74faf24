"""CSV and its kin."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import BinaryIO

from stockage_core.errors import InputError
from stockage_core.files.bounds import MAX_CELL_LENGTH, MAX_COLUMNS, check_bound
from stockage_core.files.encoding import find_encoding
from stockage_core.files.grid import Grid
from stockage_core.read_options import ReadOptions

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}


def text_grids(file: BinaryIO, name: str, options: ReadOptions) -> list[Grid]:
    """The file split in each likely way. The one that shows a header is the right one."""
    encoding, described = find_encoding(file, name, options.encoding)
    file.seek(0)
    start = file.read(1 << 18).decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    if re.match(r'<(\?xml|!doctype|html|table|meta|head)|\[?\s*\{\s*"|%PDF', start, re.IGNORECASE):
        raise InputError(f"{name} is a web page, XML, JSON or PDF, not a table; save it as CSV or xlsx")
    declared = re.match(r'"?sep=(.)"?[\r\n]', start, re.IGNORECASE)  # a line that Excel obeys
    only = options.separator or (declared[1] if declared else None)
    separators = [only] if only else [mark for mark in SEPARATORS if mark in start] or [","]
    return [
        Grid(
            name,
            f"text with {SEPARATORS.get(mark, repr(mark))} ({described})",
            partial(_rows, file, name, encoding, mark),
            separator=mark,
        )
        for mark in separators
    ]


def _rows(file: BinaryIO, name: str, encoding: str, separator: str) -> Iterator[list[str]]:
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, newline="")
    row = 0
    try:
        lines = chain([text.readline().lstrip("\ufeff")], text)
        for row, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
            if len(cells) > MAX_COLUMNS:
                check_bound(f"{name}, row {row},", len(cells), MAX_COLUMNS, "columns")
            yield cells
    except csv.Error:
        raise InputError(
            f"{name}, row {row + 1}: a cell is past the limit of {MAX_CELL_LENGTH:,} characters, "
            'or opens a quote (") that is never closed'
        ) from None
    finally:
        if not file.closed:
            text.detach()  # or it would close the file
