"""Conversion between a file's stored numbers and normalised values."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tvrestore.imageops.arrays import Array


@dataclass(frozen=True)
class Coding:
    """A sample's value is its fraction of `peak`, which for floats is 1 except in FITS units."""

    dtype: np.dtype[Any]
    peak: int
    inverted: bool = False
    """Whether 0 is shown as white."""
    missing: float | None = None
    """The stored value that marks a sample as missing."""

    @classmethod
    def of(cls, dtype: Any) -> "Coding":
        """Return the coding that uses all of `dtype`."""
        dtype = np.dtype(dtype).newbyteorder("=")
        return cls(dtype, int(np.iinfo(dtype).max) if dtype.kind in "iu" else 1)

    def with_missing(self, value: float) -> "Coding":
        """Return this coding with `value` for missing samples, if it can store that."""
        if self.is_float:
            with np.errstate(over="ignore"):
                return replace(self, missing=float(self.dtype.type(value)))
        low = -self.peak - 1 if self.dtype.kind == "i" else 0
        is_stored = math.isfinite(value) and value == int(value) and low <= value <= self.peak
        return replace(self, missing=int(value) if is_stored else None)

    def is_missing(self, stored: Array) -> Array:
        """Return a mask of the samples that hold the no-data value."""
        is_nan = self.missing is not None and math.isnan(self.missing)
        return np.asarray(np.isnan(stored) if is_nan else stored == self.missing)

    @property
    def is_float(self) -> bool:
        """Whether samples are stored as they are."""
        return self.dtype.kind == "f"

    @property
    def name(self) -> str:
        """The coding in words, such as "12-bit"."""
        if self.dtype.kind in "ub":
            return f"{self.peak.bit_length()}-bit"
        return f"{8 * self.dtype.itemsize}-bit {'float' if self.is_float else 'signed'}"

    def is_coarser_than(self, other: "Coding") -> bool:
        """Return whether some samples of `other` would be rounded in this coding."""
        if other.is_float:
            return not self.is_float or self.dtype.itemsize < other.dtype.itemsize
        return not self.is_float and self.peak < other.peak

    def decode(self, stored: Array, out: Array) -> None:
        """Put the values of `stored` in the float array `out`, with NaN for infinities."""
        with np.errstate(over="ignore", invalid="ignore"):
            out[...] = stored
        if self.missing is not None:
            out[self.is_missing(stored)] = np.nan
        if self.is_float:
            out[np.isinf(out)] = np.nan
        elif self.inverted:
            np.subtract(self.peak, out, out=out)
        if self.peak != 1:
            out /= self.peak

    def encode(self, values: Array) -> Array:
        """Return `values` as stored. Integers are rounded and clipped, and NaN becomes black."""
        if self.is_float:
            values = values * np.float64(self.peak) if self.peak != 1 else values
            most = min(np.finfo(self.dtype).max, np.finfo(values.dtype).max)
            return np.asarray(np.clip(values, -most, most), self.dtype)
        low = np.iinfo(self.dtype).min if self.dtype.kind == "i" else 0
        # A 64-bit peak rounds up as a float, to a number that no longer fits.
        high = self.peak if self.peak < 2**53 else np.nextafter(float(self.peak), 0)
        levels = np.clip(values, -2, 2).astype(np.float64) * self.peak
        levels[np.isnan(levels)] = 0
        levels = np.clip(np.rint(levels), low, high)
        levels = high - levels if self.inverted else levels
        if self.missing is not None:  # a valid sample must not equal the no-data value
            levels[levels == self.missing] += 1 if self.missing < high else -1
        return np.asarray(levels, self.dtype)
