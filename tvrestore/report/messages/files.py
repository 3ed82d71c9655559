"""Messages about reading and writing files."""

from tvrestore.report.messages.message import Message

# The names of `io.images.picture.Feature`. The others read well with spaces for underscores.
_FEATURES = {
    "cmyk": "CMYK",
    "icc": "ICC profile",
    "exif": "EXIF",
    "color_space": "colour space",
    "high_resolution": "very high resolution",
    "no_data": "no-data value",
    "fits_header": "FITS header",
    "depth": "{depth} depth",
    "axes": "axes ({axes})",
}
_CONVERT = "Convert it to 8 or 16 bits, or to floats from 0 to 1."
_USE_FLOATS = "Write a TIFF with --depth float to keep such values."


def _feature(name: str) -> str:
    return _FEATURES.get(name, name.replace("_", " "))


def _format_lacks(
    format: str, features: tuple[str, ...], suffix: str, depth: str, axes: str
) -> str:
    lost = " or ".join(map(_feature, features)).format(depth=depth, axes=axes)
    return f"{format} cannot hold the input's {lost}. A {suffix} file would keep it."


def _tiff_tag_dropped(feature: str) -> str:
    return (
        f"The input's {_feature(feature)} was not copied to the output. To keep it, write the same "
        "kind of TIFF (ImageJ, OME or GeoTIFF), at the input's size and depth."
    )


MESSAGES: dict[str, Message] = {
    # Reading.
    "sidecar_mismatch": Message(
        "{path} was ignored, because it was written for another image. "
        "Give it to --config if it still applies."
    ),
    "range_underused": Message(
        "The image is {dtype}, whose white is {white:.2g}, but its samples reach only "
        "{largest:,.0f}, so the result may be black or flat. " + _CONVERT
    ),
    "reference_range_underused": Message(
        "The reference is {dtype}, whose white is {white:.2g}, but its samples reach only "
        "{largest:,.0f}, so the scores are meaningless. " + _CONVERT
    ),
    "exif_damaged": Message("The EXIF is damaged, and was not copied to the output."),
    "gain_map_dropped": Message(
        "The HDR gain map was ignored, so the result has standard dynamic range."
    ),
    "main_image_only": Message("The file holds {count} images. Only the main one was read."),
    "first_hdu_only": Message(
        "Only the first of the file's {count} images, HDU {hdu}, was processed. "
        "A FITS output keeps the others unchanged."
    ),
    "first_series_only": Message(
        "Only the first of the file's {count} images was processed, since they differ in size or "
        "type. Save each series as a separate file."
    ),
    "series_pixel_sizes_differ": Message(
        "The file's {count} images differ in pixel size, but one blur was used for all. "
        "If their blurs differ, save each as a separate file."
    ),
    "series_spans_files": Message(
        "The image is spread over {count} files, which were read as one. "
        "Any one of them gives the same result."
    ),
    "pyramid_levels_dropped": Message("Smaller pages were treated as pyramid levels, and ignored."),
    "apng_default_image_dropped": Message(
        "The APNG's default image, which is not a frame of the animation, was ignored."
    ),
    "georeferencing_unread": Message(
        "The georeferencing was not copied to the output. A GeoTIFF input would keep it."
    ),
    "jxl_low_precision": Message(
        "This system cannot decode the JPEG XL file to 16 bits, so shadows may show banding. "
        "Export it as PNG."
    ),
    "icc_unread": Message(
        "This system cannot read the colour profile, so the output has none. Its colours may shift."
    ),
    # Writing.
    "format_lacks": Message(_format_lacks),
    "tiff_tag_dropped": Message(_tiff_tag_dropped),
    "maker_note_dropped": Message(
        "The camera's maker note was not copied, as it cannot be moved into or out of a TIFF."
    ),
    "transparency_dropped": Message(
        "The transparency was not copied to the output, because the image changed size."
    ),
    "fits_card_dropped": Message(
        "The header card {keyword!r} was not copied to the output, because it is not valid FITS."
    ),
    "values_clipped": Message("Values outside [0, 1] were clipped. " + _USE_FLOATS),
    "nan_written_black": Message("NaN was written as black. " + _USE_FLOATS),
    "frames_merged": Message(
        "{format} merges identical frames. Write a .png file to keep them apart."
    ),
    "jpeg_lossy": Message("JPEG loses some detail. Write a .png file to keep every sample."),
    "exif_too_large": Message("JPEG cannot hold so much EXIF. A .png file would keep it."),
    "gray_stored_as_rgb": Message(
        "WebP stores gray as RGB. Write a .png file to keep one channel."
    ),
    "gif_quantized": Message(
        "GIF holds 256 colours and no partial transparency. Write a .png file to keep every sample."
    ),
}
