"""The files that each release wrote, against which the promises of compatibility are held.

Nothing in the folders of tests/release is ever made again. Their pictures are simulated, or are
crops of scikit-image's camera, by Lav Varshney (CC0), and astronaut, by NASA (public domain). Each
`release.json` lists the command behind each result, and the names that the release had. A result
whose name has "auto" or "blind" in it was chosen automatically, so only its report must repeat it.
In reports, /archive stands for the folder in which they were written.
"""

import hashlib
import json
import shutil
from pathlib import Path

import imagecodecs
import numpy as np
import tifffile

import tvrestore

FOLDER = Path(__file__).with_name("release")
RELEASES = {
    path.parent.name: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*/release.json"))
}
_NETWORKS = {
    hashlib.sha256(path.read_bytes()).hexdigest()
    for path in Path(tvrestore.__file__).parent.rglob("*.npz")
}


def each(key):
    """Return a pair of version and name for whatever any release lists under `key`."""
    return [(version, name) for version in RELEASES for name in RELEASES[version].get(key, ())]


def having(key):
    """Return the versions whose releases list `key`."""
    return [version for version in RELEASES if key in RELEASES[version]]


def unpack(version):
    """Copy a release's files into the current folder, and return its `release.json`."""
    shutil.copytree(FOLDER / version, ".", dirs_exist_ok=True)
    return RELEASES[version]


def report_of(result):
    return json.loads(Path(f"{result}.json").read_text())


def promised_decibels(release, result):
    """Return 50, or 35 if `result` came from a network that has since been trained again."""
    is_refined = report_of(result)["settings"].get("refine")
    return 35 if is_refined and release["weights_sha256"] not in _NETWORKS else 50


def samples(name):
    """Read an image as it is stored, without tvrestore."""
    if name.endswith(".fits"):
        from astropy.io import fits

        return fits.getdata(name, memmap=False)
    readers = {".npy": np.load, ".tif": tifffile.imread, ".png": imagecodecs.imread}
    return readers[Path(name).suffix](name)


def assert_same_samples(ours, theirs, decibels=50):
    """Compare by PSNR. The peak of floats is 1, or their largest value if they are counts."""
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    peak = max(1, theirs.max()) if theirs.dtype.kind == "f" else np.iinfo(theirs.dtype).max
    error = (ours.astype(float) - theirs) / peak
    assert np.mean(error**2) < 10 ** (-decibels / 10)


def assert_same_picture(name, stored, decibels=50):
    assert_same_samples(samples(name), samples(stored), decibels)
