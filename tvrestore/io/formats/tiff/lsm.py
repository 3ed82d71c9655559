"""The metadata in a Zeiss LSM's CZ_LSMINFO. Outputs store it as ImageJ or OME metadata."""

import re
from dataclasses import replace
from typing import Any

from tvrestore.io.formats.tiff.ome import with_channels
from tvrestore.io.images import units
from tvrestore.io.images.instrument import Instrument, immersion_index, positive
from tvrestore.io.images.picture import Picture

_TWELVE_BITS = 2  # as a DataType


def read(tiff: Any, picture: Picture) -> Picture:
    """Add the voxel size, channels and optics to `picture`. Channels are dyes, never RGB."""
    info = tiff.lsm_metadata or {}
    voxel = {axis: 1e6 * units.step(info.get(f"VoxelSize{axis}")) for axis in "ZYX"}
    voxel["T"] = units.step(info.get("TimeIntervall"))
    metadata = replace(picture.metadata, voxel=units.usable(voxel))
    wavelengths = [
        positive(round(1e9 * (low + high) / 2, 3)) if low > 0 else None
        for low, high in info.get("ChannelWavelength", ())
    ]
    if names := info.get("ChannelColors", {}).get("ColorNames"):
        channels: list[dict[str, Any]] = [{"Name": name} for name in names]
        for channel, wavelength in zip(channels, wavelengths, strict=False):
            channel["EmissionWavelength"] = wavelength
        metadata = with_channels(metadata, channels)
    objective = str(info.get("ScanInformation", {}).get("Objective"))  # "Apochromat 63x/1.40 Oil"
    aperture = re.search(r"x\s*/\s*(\d[.,]\d+)", objective)
    instrument = Instrument(
        aperture=positive(aperture[1].replace(",", ".")) if aperture else None,
        index=immersion_index(objective),
        wavelengths=tuple(wavelengths),
    )
    ceiling = 4095 / picture.coding.peak if info.get("DataType") == _TWELVE_BITS else None
    return replace(
        picture, color=None, alpha=None, metadata=metadata, instrument=instrument, ceiling=ceiling
    )
