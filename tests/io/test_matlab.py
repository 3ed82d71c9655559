import numpy as np
import pytest
import scipy.io
import scipy.sparse

from tvrestore.errors import InputError
from tvrestore.io.psf.matlab import is_matlab, read_matlab

KERNEL = np.arange(6.0).reshape(2, 3)


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"k": KERNEL}, {"format": "4"}),
        ({"k": KERNEL, "sigma": 2.0, "note": "measured"}, {"do_compression": True}),
        ({"x": np.ones((5, 5)), "PSF": KERNEL}, {}),
        ({"k": scipy.sparse.csc_array(KERNEL)}, {}),
    ],
)
def test_the_array_is_found(tmp_path, variables, options):
    scipy.io.savemat(tmp_path / "k.mat", variables, **options)
    assert is_matlab(tmp_path / "k.mat")
    np.testing.assert_array_equal(read_matlab(tmp_path / "k.mat", "psf"), KERNEL)


def test_what_cannot_be_read_is_named(tmp_path):
    path = tmp_path / "k.mat"
    for variables, cause in ({"a": KERNEL, "b": KERNEL}, "'a', 'b'"), ({"a": 1j * KERNEL}, "real"):
        scipy.io.savemat(path, variables)
        with pytest.raises(InputError, match=cause):
            read_matlab(path)
    path.write_bytes(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(512))
    with pytest.raises(InputError, match="-v7"):
        read_matlab(path)
    path.write_text("1 2 1\n")
    assert not is_matlab(path)
