"""ImageJ, OME and LSM metadata is used and kept, or its loss draws a warning."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from tvrestore.errors import InputError
from tvrestore.io import read_image
from tvrestore.io.images.instrument import Instrument

CROP = np.s_[..., 2:-2, 1:-1]
GREEN = np.uint16([[0], [257], [0]]) * np.arange(256, dtype="uint16")


def imagej_keys(name):
    with tifffile.TiffFile(name) as tiff:
        return tiff.imagej_metadata


def ome_xml(images, uuid=0, before=""):
    head = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{uuid}">'
    return f'<?xml version="1.0"?>{head}{before}{"".join(images)}</OME>'


def ome_image(index, planes, channels=("",), before="", attributes=""):
    """An image of 8×6 whose channels have these attributes, and whose planes are in these files."""
    data = [
        f'<TiffData IFD="0" FirstC="{c}" PlaneCount="{len(channels) // len(planes)}">'
        f'<UUID FileName="f{file}.ome.tif">urn:uuid:{file}</UUID></TiffData>'
        for c, file in enumerate(planes)
    ]
    named = [
        f'<Channel ID="Channel:{index}:{c}" {metadata}/>' for c, metadata in enumerate(channels)
    ]
    return (
        f'<Image ID="Image:{index}">{before}<Pixels ID="Pixels:{index}" DimensionOrder="XYCZT" '
        f'Type="uint16" SizeX="6" SizeY="8" SizeZ="1" SizeC="{len(channels)}" SizeT="1" '
        f"{attributes}>{''.join(named + data)}</Pixels></Image>"
    )


def test_imagejs_calibration_and_display_are_kept_or_named(convert, noise):
    metadata = {"cf": 0, "c0": -32768.0, "c1": 1.0, "vunit": "HU", "min": 0.0, "max": 65535.0}
    options = {
        "colormap": GREEN,
        "photometric": "minisblack",
        "metadata": metadata | {"xorigin": 5},
    }
    tifffile.imwrite("in.tif", noise(8, 6, dtype="uint16"), imagej=True, **options)
    assert convert("in.tif", "out.tif", crop=CROP) == []
    assert imagej_keys("out.tif").items() >= (metadata | {"xorigin": 4}).items()
    with tifffile.TiffFile("out.tif") as out:
        assert_array_equal(out.pages.first.colormap, GREEN)
    for name, depth in ("out.png", None), ("out.ome.tif", None), ("out.tif", "8"):
        assert "calibration" in convert("in.tif", name, depth=depth)[0]
    assert imagej_keys("out.tif")["max"] == 255
    assert "c0" not in imagej_keys("out.tif")


@pytest.mark.parametrize(
    ("unit", "microns"), [("um", 1), ("\\u00B5m", 1), ("nanometers", 1e-3), ("\\u00C5", 1e-4)]
)
def test_imagejs_units_survive(convert, noise, unit, microns):
    text = f"ImageJ=1.54\nimages=2\nframes=2\nunit={unit}\ntunit=usec\nfinterval=5\n"
    tifffile.imwrite("in.tif", noise(2, 8, 6), description=text, resolution=(2, 2), metadata=None)
    for name in "out.tif", "out.ome.tif":
        convert("in.tif", name)
        assert read_image(Path(name)).microns["X"] == pytest.approx(microns / 2)
        assert read_image(Path(name)).metadata.voxel["T"] == pytest.approx(5e-6)
    assert "\\\\" not in tifffile.tiffcomment("out.tif")


def test_a_size_in_pixels_does_not_become_micrometres(convert, noise):
    tifffile.imwrite("in.tif", noise(2, 8, 6), imagej=True, metadata={"axes": "ZYX", "spacing": 3})
    convert("in.tif", "out.ome.tif")
    assert read_image(Path("in.tif")).microns == read_image(Path("out.ome.tif")).microns == {}


def test_the_optics_that_bio_formats_left_in_imagej_are_read(noise):
    info = " Numerical Aperture = 1.4\nRefractive Index = 1.515\nEmissionWavelength #1 = 461\n"
    tifffile.imwrite("in.tif", noise(8, 6), imagej=True, metadata={"Info": info})
    picture = read_image(Path("in.tif"))
    assert (picture.instrument, picture.tone) == (Instrument(1.4, 1.515, (461,)), "linear")


def test_omes_optics_are_read_and_kept(convert, noise):
    lenses = (
        '<Objective ID="O:0" LensNA="0.3"/><Objective ID="O:1" LensNA="1.2" Immersion="Water"/>'
    )
    channels = ['Name="DAPI" EmissionWavelength="0.461" EmissionWavelengthUnit="&#181;m"', ""]
    image = ome_image(0, [0], channels, '<ObjectiveSettings ID="O:1"/>', 'SignificantBits="12"')
    xml = ome_xml([image], before=f'<Instrument ID="I:0">{lenses}</Instrument>')
    samples = noise(2, 8, 6, dtype="uint16")
    tifffile.imwrite("f0.ome.tif", samples >> 4, description=xml, metadata=None)
    assert convert("f0.ome.tif", "out.tif", crop=CROP) == []
    for name in "f0.ome.tif", "out.tif":
        picture = read_image(Path(name))
        assert picture.instrument == Instrument(1.2, 1.333, (461, None))
        assert picture.ceiling == 4095 / 65535
    assert_array_equal(tifffile.imread("out.tif"), samples[CROP] >> 4)
    tifffile.imwrite("f0.ome.tif", samples, description=xml, metadata=None)
    assert read_image(Path("f0.ome.tif")).ceiling is None


def test_omes_palette_only_shows_the_samples(convert, noise):
    options = {"photometric": "palette", "colormap": GREEN, "metadata": {"axes": "ZYX"}}
    tifffile.imwrite("in.ome.tif", samples := noise(2, 8, 6), **options)
    convert("in.ome.tif", "out.tif")
    with tifffile.TiffFile("out.tif") as out:
        assert_array_equal(out.asarray(), samples)
        assert_array_equal(out.pages.first.colormap, GREEN)


@pytest.mark.parametrize("axes", ["ZYX", "TYX"])
def test_omes_series_stay_separate_images(convert, noise, axes):
    samples = noise(2, 2, 8, 6)
    with tifffile.TiffWriter("in.ome.tif") as out:
        for image, name in zip(samples, "ab", strict=True):
            out.write(image, metadata={"axes": axes, "Name": name})
    assert convert("in.ome.tif", "out.tif") == []
    with tifffile.TiffFile("out.tif") as out:
        assert [(s.name, s.axes) for s in out.series] == [("a", axes), ("b", axes)]
        assert_array_equal([s.asarray() for s in out.series], samples)


def test_of_mismatched_series_the_first_is_read_with_a_warning(convert, noise):
    with tifffile.TiffWriter("in.ome.tif") as out:
        out.write(first := noise(8, 6))
        out.write(noise(5, 5))
    assert "first_series_only" in convert("in.ome.tif", "out.tif")[0]
    assert_array_equal(tifffile.imread("out.tif"), first)


def test_each_position_of_a_set_is_its_own_file(convert, noise):
    samples = noise(2, 8, 6, dtype="uint16")
    images = [ome_image(i, [i], attributes=f'PhysicalSizeX="{i + 1}"') for i in (0, 1)]
    for i in 0, 1:
        tifffile.imwrite(f"f{i}.ome.tif", samples[i], description=ome_xml(images, i), metadata=None)
    assert convert("f1.ome.tif", "out.tif") == []
    assert_array_equal(tifffile.imread("out.tif"), samples[1])
    assert read_image(Path("out.tif")).microns == {"X": 2}


def test_an_image_across_files_is_read_whole_or_its_gap_is_named(convert, noise):
    samples, images = noise(2, 8, 6, dtype="uint16"), [ome_image(0, [0, 1], ["", ""])]
    for i in 0, 1:
        tifffile.imwrite(f"f{i}.ome.tif", samples[i], description=ome_xml(images, i), metadata=None)
    assert "series_spans_files" in convert("f1.ome.tif", "out.tif")[0]
    assert_array_equal(tifffile.imread("out.tif"), samples)
    Path("f0.ome.tif").unlink()
    with pytest.raises(InputError, match="one of a set"):
        read_image(Path("f1.ome.tif"))


def test_an_lsm_gives_intensities_and_its_voxel_size(convert, noise):
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    metadata = {"MagicNumber": 67127628, "StructureSize": info.nbytes, "DataType": 2}
    metadata |= {f"Dimension{a}": n for a, n in {"X": 6, "Y": 8, "Z": 2, "Channels": 1}.items()}
    metadata |= {"DimensionTime": 1, "VoxelSizeX": 1e-7, "VoxelSizeY": 1e-7, "VoxelSizeZ": 5e-7}
    for key, value in metadata.items():
        info[key] = value
    samples = noise(2, 8, 6, dtype="uint16") >> 4
    with tifffile.TiffWriter("in.lsm") as out:
        for z, plane in enumerate(samples):
            tags = [(34412, "B", info.nbytes, info.tobytes(), True)] * (z == 0)
            out.write(plane, extratags=tags, metadata=None, colormap=np.tile(GREEN, 256))
            out.write(noise(4, 4), subfiletype=1, metadata=None)
    assert read_image(Path("in.lsm")).ceiling == 4095 / 65535
    assert convert("in.lsm", "out.tif") == []
    assert_array_equal(tifffile.imread("out.tif"), samples)
    assert read_image(Path("out.tif")).microns == pytest.approx({"Z": 0.5, "Y": 0.1, "X": 0.1})
