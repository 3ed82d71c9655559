"""Matrices as people, spreadsheets and programs write them in text."""

import csv
import itertools
import re
from dataclasses import dataclass

import numpy as np

from tvrestore.errors import InputError
from tvrestore.imageops.arrays import Array
from tvrestore.runtime.limits import MAX_MATRIX_SIDE

_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_TO_ASCII = _FULL_WIDTH | str.maketrans("−–\u00a0\u202f\u2009\u3000[]", "--      ")
_AS_PYTHON = str.maketrans(",dD", ".ee")
# Neither a spreadsheet's #DIV/0! or ####, nor the % of a percentage, begins a comment.
_COMMENT = re.compile(r"(?:#(?!N/A|[A-Z/0]+[!?]|#+[,;\t])|(?<![\d.])(?<!\d\s)%|//).*")
_NUMBER = re.compile(r"[-+]?(?:(?:\d++[.,]?\d*+|[.,]\d++)(?:[ed][-+]?\d++)?|nan|inf)", re.I | re.A)
_NUMERIC_LINE = re.compile(r"[-+\d.,;|\s\"eEdD]*+", re.A)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_GROUPED_BY_POINT = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")
_UNDER_A_THOUSAND = re.compile(r"[-+]?\d{1,3}")
_TOO_LONG = f"it is over the limit of {MAX_MATRIX_SIDE} rows. Give fewer."
_SAMPLED_LINES = 50
_MAX_LINES = 16 * MAX_MATRIX_SIDE


@dataclass(frozen=True)
class _Line:
    number: int
    text: str

    def cells(self, separator: str | None) -> list[str]:
        """Split the line, leaving out the empty cells that spreadsheets add on the right."""
        if separator is None:
            cells = self.text.replace('"', " ").split(None, MAX_MATRIX_SIDE)
        elif '"' in self.text and self.text.count(separator) <= MAX_MATRIX_SIDE:
            try:
                cells = next(csv.reader([self.text], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                raise self.error("has a cell that is no number. Check its quotes.") from None
        else:
            cells = self.text.rstrip(f"{separator} \t").split(separator, MAX_MATRIX_SIDE)
        if len(cells) > MAX_MATRIX_SIDE:
            raise self.error(f"is over the limit of {MAX_MATRIX_SIDE} columns. Give fewer.")
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def error(self, message: str) -> InputError:
        return InputError(f"line {self.number} {message}")


def parse_matrix(text: str) -> Array:
    """Return the matrix in `text`. An error names the line that is invalid or ambiguous."""
    lines = _lines(text)
    numeric = [line for line in lines[:_SAMPLED_LINES] if _is_numeric(line.text)]
    separator = _separator(numeric or lines[:_SAMPLED_LINES])
    if numeric:
        width = sum(map(bool, numeric[0].cells(separator)))
        lines = list(itertools.dropwhile(lambda line: _is_title(line, separator, width), lines))
    if not lines:
        raise InputError("it holds no numbers. Write one row of the matrix on each line.")
    if len(lines) > MAX_MATRIX_SIDE:
        raise InputError(_TOO_LONG)
    lines = _without_margin(lines, separator)
    rows: list[Array] = []
    for line in lines:
        rows.append(_row(line, separator))
        if len(rows[-1]) != len(rows[0]):
            raise line.error(
                f"has length {len(rows[-1])}, but line {lines[0].number} has {len(rows[0])}. "
                "Make the rows equal, and start any other line with #."
            )
    _check_commas(lines, separator)
    _check_points(lines, separator)
    _check_header(lines, separator)
    return np.stack(rows)


def _lines(text: str) -> list[_Line]:
    """Return the lines that hold more than a comment and separators."""
    if text.count("\n") > _MAX_LINES:
        raise InputError(_TOO_LONG)
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if any(mark in line for mark in "#%/"):
            line = _COMMENT.sub("", line)
        if re.search(r'[^\s,;|"]', line := line.translate(_TO_ASCII)):
            lines.append(_Line(number, line))
    return lines


def _is_numeric(text: str) -> bool:
    return bool(_NUMERIC_LINE.fullmatch(text) and re.search(r"\d", text))


def _separator(lines: list[_Line]) -> str | None:
    """Return what stands between cells, or None for any white space."""
    for separator, pattern in (
        (";", r";\s*+[^\s;]"),
        ("|", r"\|"),
        (",", r'",|,"|,\s++\S|\s,\s'),
        (None, r"[^\s,]\t*+ \s*+[^\s,]"),
        ("\t", r"[^\s,]\t++[^\s,]"),
    ):
        if any(re.search(pattern, line.text) for line in lines):
            return separator
    if all("\t" in line.text for line in lines) and not any("," in line.text for line in lines):
        return "\t"  # one number on each line, perhaps among empty cells
    return ";" if all(line.text.rstrip().endswith(";") for line in lines) else ","


def _without_margin(lines: list[_Line], separator: str | None) -> list[_Line]:
    """Remove the indentation, or the empty columns on the left, that all lines share."""
    blanks = " \t" + (separator or "")
    margin = min(len(line.text) - len(line.text.lstrip(blanks)) for line in lines)
    return [_Line(line.number, line.text[margin:]) for line in lines]


def _is_title(line: _Line, separator: str | None, width: int) -> bool:
    """Return whether a line is a title or column names, as opposed to a data row with a typo."""
    cells = list(filter(None, line.cells(separator)))
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    has_word = re.search(r"[^\W\d_]{2}", line.text) or not re.search(r"(?<![^\W\d])\d", line.text)
    if _is_numeric(line.text) or not has_word or re.search(r"#[A-Z#]", line.text):
        return False
    return numbers == 0 or (numbers < len(cells) and len(cells) != width)


def _row(line: _Line, separator: str | None) -> Array:
    cells = _Line(line.number, line.text.rstrip("; \t")).cells(separator)
    if (cell := next(itertools.filterfalse(_NUMBER.fullmatch, cells), None)) is not None:
        what = f"{cell[:20]!r}, which is no number" if cell else "an empty cell"
        raise line.error(f"has {what}. Correct it, or start the line with #.")
    row = np.array(" ".join(cells).translate(_AS_PYTHON).split(), float)
    if not np.isfinite(row).all():
        raise line.error("has NaN or an infinite number. Give finite numbers.")
    return row


def _check_commas(lines: list[_Line], separator: str | None) -> None:
    """Reject commas that could be decimal marks as well as thousands or cell separators."""
    remedy = "Write decimals with a point, and leave thousands unmarked."
    if separator == "," and not any('"' in line.text for line in lines):
        if any("." in line.text for line in lines):
            return
        fractions = all(re.fullmatch(r"\s*-?0,\d+(?:,-?0,\d+)*\s*", line.text) for line in lines)
        for line in lines:
            if fractions or re.search(r"\d,0\d", line.text):
                raise line.error(f"has commas that may be decimal or may separate cells. {remedy}")
        return
    commas = (
        (x, cell) for x in lines if "," in x.text for cell in x.cells(separator) if "," in cell
    )
    if (first := next(commas, None)) is None:
        return
    line, cell = first
    if any("." in other.text for other in lines):
        raise line.error(f"has {cell}, but other numbers have a point. {remedy}")
    if separator != ";" and all(_GROUPED.fullmatch(c) for _, c in itertools.chain([first], commas)):
        raise line.error(f"has {cell}, whose comma may be decimal or mark thousands. {remedy}")


def _check_points(lines: list[_Line], separator: str | None) -> None:
    """Reject integers mixed with numbers like 1.200, whose point may separate thousands."""
    has_whole, suspect = False, None
    for line in lines:
        for cell in line.cells(separator):
            if _UNDER_A_THOUSAND.fullmatch(cell):
                has_whole |= int(cell) != 0
            elif not _GROUPED_BY_POINT.fullmatch(cell):
                return
            elif separator == ";" or cell.endswith("0"):  # a float writer would drop this 0
                suspect = suspect or (line, cell)
    if has_whole and suspect:
        raise suspect[0].error(
            f"has {suspect[1]}, whose point may be decimal or mark thousands. "
            "Leave thousands unmarked, or give the whole numbers a point as well."
        )


def _check_header(lines: list[_Line], separator: str | None) -> None:
    """Refuse a first row that looks like the column numbers that pandas writes."""
    cells = lines[0].cells(separator)
    counts = len(cells) > 2 and cells == [str(column) for column in range(len(cells))]
    if counts and any("." in line.text for line in lines[1:]):
        raise lines[0].error(
            "may number the columns, or be a row. Start it with #, or write its 0 as 0.0."
        )
