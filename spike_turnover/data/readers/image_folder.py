"""A folder of image files, with a subfolder for each class or, if unlabelled, with none."""

import warnings
from pathlib import Path
from unicodedata import normalize

import numpy as np
from PIL import Image, ImageOps

from ...support.errors import InputError
from .examples import Examples

# Pillow hands some other formats to outside programs.
FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM")
SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".ppm", ".pgm", ".pbm"}
# Images are shrunk as they are read, so that memory follows their number and not their size.
KEPT_SIDE_PIXELS = 64


def read_image_folder(folder: Path) -> Examples:
    # A class's folder may be a link, which rglob alone would not enter.
    found = sorted(
        file for top in folder.iterdir() for file in (top.rglob("*") if top.is_dir() else [top]) if file.is_file()
    )
    files = [file for file in found if file.suffix.lower() in SUFFIXES and not _hidden(file.relative_to(folder))]
    sorted_into_classes = [file for file in files if file.parent != folder]
    files = sorted_into_classes or files
    if not files:
        raise InputError(f"{folder} holds no images. Put files of these kinds in it: {', '.join(FORMATS)}.")
    names = [file.relative_to(folder) for file in files]
    skipped = len(found) - len(files)
    return Examples(
        str(folder),
        np.array([name.as_posix() for name in names]),
        np.array([normalize("NFC", name.parts[0]) for name in names]) if sorted_into_classes else None,
        images=[read_image(file) for file in files],
        notes=(f"Skipped {skipped} files that are hidden, not images, or in no class's folder.",) if skipped else (),
    )


def _hidden(name: Path) -> bool:
    return any(part.startswith(".") or part == "__MACOSX" for part in name.parts)


def read_image(file: Path) -> np.ndarray:
    """uint8 [height, width, 1 or 3]."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(file, formats=FORMATS) as stored:
                image = _as_opaque_bytes(ImageOps.exif_transpose(stored))
    except (Image.DecompressionBombWarning, Image.DecompressionBombError):
        raise InputError(f"{file} has more than {Image.MAX_IMAGE_PIXELS:,} pixels. Shrink it.") from None
    except Exception as error:  # each decoder fails in its own way
        raise InputError(f"{file} cannot be read as an image ({error}). Replace or remove it.") from None
    image.thumbnail((KEPT_SIDE_PIXELS, KEPT_SIDE_PIXELS))
    return np.atleast_3d(np.asarray(image))


def _as_opaque_bytes(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):  # converting would clip 16 bits rather than scale them
        values = np.nan_to_num(np.asarray(image, dtype=np.float64))
        return Image.fromarray(np.rint((values - values.min()) * 255 / (np.ptp(values) or 1)).astype(np.uint8))
    if not image.has_transparency_data:
        return image.convert("L" if image.mode in ("1", "L") else "RGB")
    image = image.convert("RGBA")
    pixels = np.asarray(image)
    is_dark = np.average(pixels[..., :3].mean(axis=2), weights=pixels[..., 3] + 1e-9) < 128
    return Image.alpha_composite(Image.new("RGBA", image.size, "white" if is_dark else "black"), image).convert("RGB")
