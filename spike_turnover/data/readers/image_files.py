"""Image files, with all their pages and channels."""

import warnings
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL import Image, ImageOps, ImageSequence

from ...support.errors import InputError
from .arrays import white_of
from .examples import Examples, Reading

# Pillow hands some other formats to outside programs.
FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pbm"}
# Images are shrunk as they are read, so that memory follows their number and not their size.
KEPT_SIDE_PIXELS = 64
MAX_CHANNELS = 256


def read_image_files(
    origin: Path, files: list[Path], names: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    images, whites, smaller = zip(*(read_image(file, reading) for file in files), strict=True)
    channels, notes = Counter(image.shape[2] for image in images), []
    if len(channels) > 1 and set(channels) != {1, 3}:
        usual = channels.most_common(1)[0][0]
        file, image = next((file, image) for file, image in zip(files, images, strict=True) if image.shape[2] != usual)
        raise InputError(
            f"{file} has {image.shape[2]} pages and channels, and most images have {usual}. Make them alike."
        )
    if max(channels) not in (1, 3):
        notes.append(f"Each image of {origin} has {max(channels)} pages and channels, and all are used.")
    if any(smaller):
        notes.append(f"Left out {sum(smaller)} pages of {origin} that have another size than their file's first.")
    if len(set(whites)) > 1:
        if None in whites:
            raise InputError(
                f"{files[whites.index(None)]} has values in no known range, unlike other images. Save all alike."
            )
        notes.append(f"The images of {origin} differ in depth. Each was scaled from its type's range to 0-255.")
        images = tuple(image * np.float32(255 / white) for image, white in zip(images, whites, strict=True))
        whites = (255,)
    return Examples(str(origin), names, labels, images=list(images), notes=tuple(notes), white=whites[0])


def read_image(file: Path, reading: Reading) -> tuple[np.ndarray, float | None, int]:
    """[height, width, channels of all pages], the value of white, and how many pages had another size."""
    try:
        # Given a name, Pillow maps some files into memory, and then turns them wrongly.
        with warnings.catch_warnings(), file.open("rb") as stream:
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            is_tiff = file.suffix.lower() in (".tif", ".tiff") and not reading.first_edition
            pages = (is_tiff and _scientific_tiff(stream)) or _pages(stream, reading)
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(f"{file} has more than {Image.MAX_IMAGE_PIXELS:,} pixels. Shrink it.") from None
    except Exception as error:  # each decoder fails in its own way
        raise InputError(f"{file} cannot be read as an image ({error}). Replace or remove it.") from None
    alike = [page for page in pages if page.shape[:2] == pages[0].shape[:2]]
    if sum(page.shape[2] for page in alike) > MAX_CHANNELS:
        raise InputError(f"{file} has more than {MAX_CHANNELS} pages and channels. Keep fewer.")
    return np.concatenate([_shrunk(page) for page in alike], axis=2), white_of(alike), len(pages) - len(alike)


def _pages(stream: BinaryIO, reading: Reading) -> list[np.ndarray]:
    stream.seek(0)
    with Image.open(stream, formats=FORMATS) as stored:
        # A camera's JPEG may carry a preview or a depth map.
        most = 1 if reading.first_edition or stored.format == "MPO" else MAX_CHANNELS + 1
        pages = islice(ImageSequence.Iterator(stored), most)
        return [np.atleast_3d(_opaque_values(ImageOps.exif_transpose(page), reading)) for page in pages]


def _scientific_tiff(stream: BinaryIO) -> list[np.ndarray] | None:
    """For pages whose several samples are not 8-bit colour. Pillow would cut or drop them."""
    import tifffile

    try:
        with tifffile.TiffFile(stream) as tiff:
            first = tiff.pages.first
            plain = first.samplesperpixel - sum(kind > 0 for kind in first.extrasamples)
            colour = first.bitspersample == 8 and (plain == 1 or (plain == 3 and first.photometric > 1))
            if first.samplesperpixel == 1 or colour:
                return None
            if first.size > Image.MAX_IMAGE_PIXELS:  # type: ignore[operator]
                raise Image.DecompressionBombError
            return [np.moveaxis(page.asarray(), page.axes.index("S"), -1) for page in tiff.pages[: MAX_CHANNELS + 1]]
    except tifffile.TiffFileError:  # it may be another format under this suffix
        return None


def _opaque_values(image: Image.Image, reading: Reading) -> np.ndarray:
    if image.mode.startswith(("I", "F")):
        values = np.asarray(image)
        if reading.first_edition:
            values = np.nan_to_num(values.astype(np.float64))
            return np.rint((values - values.min()) * 255 / (np.ptp(values) or 1)).astype(np.uint8)
        return values.astype(np.uint16) if image.mode.startswith("I;16") else values
    if not image.has_transparency_data:
        return np.asarray(image.convert("L" if image.mode in ("1", "L") else "RGB"))
    image = image.convert("RGBA")
    pixels = np.asarray(image)
    is_dark = np.average(pixels[..., :3].mean(axis=2), weights=pixels[..., 3] + 1e-9) < 128
    return np.asarray(
        Image.alpha_composite(Image.new("RGBA", image.size, "white" if is_dark else "black"), image).convert("RGB")
    )


def _shrunk(page: np.ndarray) -> np.ndarray:
    if max(page.shape[:2]) <= KEPT_SIDE_PIXELS:
        return page
    if page.dtype == np.uint8 and page.shape[2] in (1, 3):
        planes, how = [Image.fromarray(page.squeeze(2) if page.shape[2] == 1 else page)], Image.Resampling.BICUBIC
    else:  # a box keeps a hot pixel, or one that is not finite, to one place
        planes = [Image.fromarray(plane.astype(np.float32)) for plane in np.moveaxis(page, 2, 0)]
        how = Image.Resampling.BOX
    for plane in planes:
        plane.thumbnail((KEPT_SIDE_PIXELS, KEPT_SIDE_PIXELS), how)
    return np.dstack([np.asarray(plane) for plane in planes])
