"""Turn what a user typed into a setting's value.

A parser takes text, or the value as YAML or Python gives it. It raises `ValueError` with the words
that complete "NAME must be ...".
"""

import math
import os
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Value = TypeVar("Value")
Parser: TypeAlias = Callable[[Any], Value]
Numbers: TypeAlias = "Path | ArrayLike"
"""A file of numbers, or the numbers themselves."""

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_MIN_MEMORY = 300 * 2**20

# NUL, and the surrogates other than those that stand for a name's undecodable bytes.
_NEVER_IN_A_PATH = re.compile("[\0\ud800-\udc7f\udd00-\udfff]")


def word(value: object) -> str | None:
    """Return text as a lower-case word, and None for anything else."""
    return value.strip().lower() if isinstance(value, str) else None


def _unwrapped(value: Any) -> Any:
    """Return a NumPy scalar as the Python value that it holds."""
    return value.item() if getattr(value, "ndim", None) == 0 else value


def _to_float(value: Any) -> float:
    """Return `value` as a float, or NaN, which fails every range check."""
    value = _unwrapped(value)
    if isinstance(value, bool) or getattr(value, "ndim", None):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number(low: float, high: float, *, above: bool = False) -> Parser[float]:
    """A number from `low` to `high`; with `above`, `low` itself is left out."""

    def parse(value: Any) -> float:
        parsed = _to_float(value)
        if not low <= parsed <= high or (above and parsed == low):
            span = f"above {low:g} and up to" if above else f"from {low:g} to"
            comma = isinstance(value, str) and "," in value
            raise ValueError(f"a number {span} {high:g}" + comma * ", written with a decimal point")
        return parsed

    return parse


def or_percent(parse_number: Parser[float]) -> Parser[float]:
    """What `parse_number` accepts, or a percentage of it such as 30%."""

    def parse(value: Any) -> float:
        percent = re.fullmatch(r"([\d.]+)\s*%", word(value) or "")
        try:
            # The exponent makes 7% exactly 0.07, as a division would not.
            return parse_number(f"{percent[1]}e-2" if percent else value)
        except ValueError as error:
            raise ValueError(f"{error}, such as 0.3 or 30%") from None

    return parse


def whole(low: int, high: int) -> Parser[int]:
    """A whole number from `low` to `high`."""

    def parse(value: Any) -> int:
        parsed = _to_float(value)
        if not (low <= parsed <= high and parsed.is_integer()):
            raise ValueError(f"a whole number from {low} to {high}")
        return int(parsed)

    return parse


def choice(*options: str) -> Parser[str]:
    """One of `options`, in any letter case, and with any dashes, as in TV2-L1."""

    def parse(value: Any) -> str:
        name = unicodedata.normalize("NFKC", word(value) or "")  # for full-width letters
        name = re.sub(r"(?<=\w)[-‐–_/ ](?=\w)", "", name)
        if name not in options:
            raise ValueError(f"one of {', '.join(options)}")
        return name

    return parse


def switch(value: Any) -> bool:
    """True or false."""
    value = _unwrapped(value)
    meaning = value if isinstance(value, int) else word(value)
    if meaning not in ("true", "yes", "on", "1", 1, "false", "no", "off", "0", 0):
        raise ValueError("true or false")
    return meaning in ("true", "yes", "on", "1", 1)


def per_axis(parse_one: Parser[Value]) -> Parser[Value | tuple[Value, ...]]:
    """One value for all axes, or a tuple of one for each: `1,2.5` or a list."""

    def parse(value: Any) -> Value | tuple[Value, ...]:
        items = value.split(",") if isinstance(value, str) else value
        items = items.tolist() if hasattr(items, "tolist") else items
        items = items if isinstance(items, list | tuple) else [items]
        try:
            parsed = tuple(parse_one(item) for item in (items if 1 <= len(items) <= 3 else [None]))
        except ValueError as error:
            raise ValueError(f"{error}, or one for each axis") from None
        return parsed[0] if len(parsed) == 1 else parsed

    return parse


def several(parse_one: Parser[Value], separator: str) -> Parser[tuple[Value, ...]]:
    """Text with one or more values, separated by `separator`."""
    return lambda text: tuple(map(parse_one, text.split(separator)))


def or_word(keyword: str, parse_other: Parser[Value]) -> Parser[Value | str]:
    """`keyword` itself, or whatever `parse_other` takes."""

    def parse(value: Any) -> Value | str:
        try:
            return keyword if word(value) == keyword else parse_other(value)
        except ValueError as error:
            raise ValueError(f"{keyword} or {error}") from None

    return parse


def tone(value: object) -> str | float:
    """A named curve, or a gamma. A gamma of 1 is `linear`."""
    try:
        parsed = (
            str(word(value))
            if word(value) in ("auto", "linear", "srgb")
            else number(0.1, 10)(value)
        )
    except ValueError as error:
        raise ValueError(f"linear, srgb, auto, or a gamma: {error}") from None
    return "linear" if parsed == 1 else parsed


def noise(value: object) -> tuple[float, float]:
    """A standard deviation, and optionally a gain."""
    with suppress(ValueError):
        parsed = per_axis(number(0, 1e60))(value)
        deviation, gain = parsed if isinstance(parsed, tuple) else (parsed, 0.0)
        if deviation > 0:
            return deviation, gain
    raise ValueError("a standard deviation above 0, and optionally a gain after a comma")


def axes(value: Any) -> str:
    """Distinct axis letters that include Y and X."""
    letters = (word(value) or "").upper()
    if not {"Y", "X"} <= set(letters) <= set("TCZYX") or len(set(letters)) < len(letters):
        raise ValueError("the letters Y and X with any of T, C and Z, in the image's order")
    return letters


def file_or_array(value: Any) -> Numbers:
    """A file's `Path`, or an array or nested list as it is; its numbers are checked on loading."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and value.strip() and not _NEVER_IN_A_PATH.search(value):
        return Path(value)
    if isinstance(value, list | tuple) or getattr(value, "ndim", None):
        numbers: Numbers = value
        return numbers
    raise ValueError("a file name or an array")


def memory(text: str) -> int:
    """Read a size such as 2G or 1.5GiB, in powers of 1024."""
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?|\.\d+) ?(?:([kmgt])i?)?b?", text.strip().lower())
    if not match:
        raise ValueError("give a size such as 800M or 2G.")
    size = int(float(match[1]) * _UNITS[match[2] or ""])
    if size < _MIN_MEMORY:
        raise ValueError(f"{text} is too little to work in. Give 300M or more.")
    return size


def cross_channel(value: Any) -> Numbers:
    """`paper`, rows written as `a,b;c,d`, a file or an array."""
    if word(value) == "paper":
        return [[0.7, 0.2, 0.1], [0.25, 0.5, 0.25], [0.15, 0.1, 0.75]]
    is_text = isinstance(value, str) and not Path(value).is_absolute()
    if is_text and (";" in value or re.fullmatch(r"[-+\d.,eE\s]+", value)):
        rows = [re.split(r"\s*,\s*|\s+", row.strip()) for row in value.split(";") if row.strip()]
        matrix = [[_to_float(entry) for entry in row] for row in rows]
        if not matrix or any(
            len(row) != len(matrix) or not all(map(math.isfinite, row)) for row in matrix
        ):
            raise ValueError("a square matrix of numbers, such as 0.9,0.1;0.1,0.9")
        return matrix
    return file_or_array(value)
