"""Matrices in text: the clean file's result, or a message that names the cause."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal

from tvrestore.errors import InputError
from tvrestore.io.psf.matrices import parse_matrix
from tvrestore.io.text import read_text

CLEAN = [[0.5, -2, 1e-3], [4, 0.25, 6]]
FINITE = st.floats(allow_nan=False, allow_infinity=False)
repeatable = settings(derandomize=True, database=None, deadline=None)


@pytest.mark.parametrize(
    "text",
    [
        "0.5 -2 1e-3\n4 .25 6",
        "  0.5  −2  1D-3\n  4.  0.25  +6\n\n",
        "0.5,-2,0.001,,\n,,,,\n4, 0.25, 6,,\n",
        ",0.5,-2,0.001\n,4,0.25,6\n",
        "0,5;-2;0,001\n4;0,25;6\n",
        "sep=;\nGröße 3 x 2;;\n0,5;-2;1,0E-03\n4;0,25;6\n",
        "0,5\t-2\t0,001\n4\t0,25\t6\n",
        "0,5 -2 0,001\n4 0,25 6\n",
        '"0,5",-2,"0,001"\n4,"0,25",6\n',
        "# a, b; c\n0.5 -2 0.001 # first\n% second\n4 0.25 6\n",
        "PSF for sigma 2\n\nV1 V2 V3\n0.5 -2 0.001\n4 0.25 6\n",
        "[[0.5, -2, 0.001],\n [4, 0.25, 6]]",
        "[0.5 -2 0.001;\n 4 0.25 6];",
    ],
)
def test_each_way_of_writing_gives_the_same_matrix(text):
    assert_array_equal(parse_matrix(text), CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no numbers"),
        ("1 2\n3", "line 2 has length 1"),
        ("1 two\n3 4", "line 1 has 'two'"),
        ("O.5 1\n3 4", "line 1 has 'O.5'"),
        ("1,,2\n3,4,5", "line 1 has an empty cell"),
        ("1\t\t\n\t1\t\n\t\t1", "empty cell"),
        ("1 nan\n3 4", "NaN"),
        ("1e999 1", "infinite"),
        ("#DIV/0!,1\n3,4", "line 1 has '#DIV/0!'"),
        ("25% 75%\n1 2", "line 1 has '25%'"),
        ("1_0 2", "no number"),
        ("0,25\n0,5\n0,25", "may be decimal"),
        ("1,05,2,5\n3,5,4,5", "may be decimal"),
        ("1,234\t5\n6\t7", "thousands"),
        ("1.234;0,5", "have a point"),
        ("0,1,2\n0.1,0.2,0.3", "number the columns"),
    ],
)
def test_a_typo_or_an_ambiguity_is_reported(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_matrix(text)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_make_no_difference(encoding, end):
    Path("m.txt").write_bytes(f"Größe{end}0.5 -2 0.001{end}4 0.25 6{end}".encode(encoding))
    assert_array_equal(parse_matrix(read_text(Path("m.txt"), 1000)), CLEAN)


@repeatable
@given(
    matrix=arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=FINITE),
    separator=st.sampled_from([" ", "\t", ",", ", ", ";", "   "]),
    header=st.sampled_from(["", "My kernel", "# 1 2 3"]),
    decimal_comma=st.booleans(),
)
def test_what_numpy_writes_is_read_exactly(matrix, separator, header, decimal_comma):
    np.savetxt(file := io.StringIO(), matrix, delimiter=separator, header=header, comments="")
    decimal_comma &= "," not in separator and matrix.shape[1] > 1
    text = file.getvalue().replace(".", ",") if decimal_comma else file.getvalue()
    assert_array_equal(parse_matrix(text), matrix)


@settings(repeatable, max_examples=300)
@given(st.text('0123456789.,;|-eE \t\n"#%[]naif−٣\x0c', max_size=30))
def test_any_text_gives_a_finite_matrix_or_one_line(text):
    try:
        matrix = parse_matrix(text)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert matrix.ndim == 2 and matrix.size and np.isfinite(matrix).all()


@pytest.mark.parametrize("text", ["12;1.234\n35;7", "12\t1.200\n35\t24.000"])
def test_a_point_that_may_mark_thousands_is_refused(text):
    with pytest.raises(InputError, match=r"line 1 has 1\.2.*thousands"):
        parse_matrix(text)


@pytest.mark.parametrize("text", ["12 1.125", "12.000 1.200", "0 1.200", "1 1.200 0.500"])
def test_a_point_that_can_only_be_decimal_is_taken(text):
    assert parse_matrix(text).tolist() == [list(map(float, text.split()))]
