"""WAV and FLAC files, as the loudness in mel bands."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ....support.errors import InputError, require_extra
from ..examples import Examples, Reading
from ..recordings import MAX_SAMPLES, Recordings, require_at_most

SUFFIXES = {".wav", ".wave", ".flac"}
BANDS, FRAME_MS, WINDOW_MS, RANGE_DB, MOST_TOP_HZ = 32, 10, 25, 50, 8000
RATES_HZ, MAX_SECONDS = (1000, 768_000), 600
_FRAMES_AT_ONCE = 1000
# A file that was written as a stream does not know its size, and gives 0 or nearly the largest.
_UNKNOWN_SIZE = 0x7FFF0000


def read_sound_files(
    origin: Path, files: list[Path], names: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    require_extra("sound", "soundfile", "librosa")
    rates_hz, seconds, channels = np.array([_header(file) for file in files]).T
    require_at_most(seconds.sum() * 1000 / FRAME_MS * BANDS, MAX_SAMPLES, "values in its bands", origin)
    top_hz = reading.top_hz or min(rates_hz.min() / 2, MOST_TOP_HZ)
    items = [_levels(file, top_hz) for file in files]
    counted = {
        "have several channels, whose power was added": np.sum(channels > 1),
        f"are sampled too slowly for the bands up to {top_hz:g} Hz, of which the highest stay silent": np.sum(
            rates_hz / 2 < top_hz
        ),
    }
    notes = tuple(f"{count:,} files of {origin} {what}." for what, count in counted.items() if count)
    sound = Recordings("sound", items, sample_ms=FRAME_MS, top_hz=float(top_hz))
    return Examples(str(origin), names, labels, recordings=sound, notes=notes)


@contextmanager
def _opened(file: Path) -> Iterator[Any]:
    import soundfile

    try:
        with soundfile.SoundFile(file) as sound:
            yield sound
    except (soundfile.SoundFileError, OSError) as error:
        cause = getattr(error, "error_string", str(error)).rstrip(".")
        raise InputError(f"{file} is empty, cut short or no sound ({cause}). Replace or remove it.") from None


def _header(file: Path) -> tuple[float, float, float]:
    with _opened(file) as sound:
        # libsndfile reads a cut WAV file as a shorter one, and says so only in its log.
        sizes = re.search(r"^data : (\d+) \(should be (\d+)\)", sound.extra_info, re.MULTILINE)
        if not sound.frames or (sizes and int(sizes[2]) + 1 < int(sizes[1]) < _UNKNOWN_SIZE):
            raise InputError(f"{file} is {'cut short' if sound.frames else 'empty'}. Replace or remove it.")
        if not RATES_HZ[0] <= sound.samplerate <= RATES_HZ[1]:
            raise InputError(
                f"{file} is sampled at {sound.samplerate:,} Hz, and the limits are {RATES_HZ[0]:,} and "
                f"{RATES_HZ[1]:,}. Resample it, or save slow signals as series in an .npz."
            )
        if (seconds := sound.frames / sound.samplerate) > MAX_SECONDS:
            raise InputError(f"{file} lasts {seconds:,.0f} s, and the limit is {MAX_SECONDS}. Cut it into examples.")
        return sound.samplerate, seconds, sound.channels


@cache
def _filters(rate_hz: int, top_hz: float) -> tuple[np.ndarray, int, np.ndarray]:
    """The window, the length of its transform, and the mel bank."""
    from librosa.filters import mel

    window = np.hanning(round(rate_hz * WINDOW_MS / 1000)).astype(np.float32)
    length = 1 << (max(len(window), round(4 * BANDS * rate_hz / (2 * top_hz))) - 1).bit_length()
    with warnings.catch_warnings(action="ignore"):  # of bands above what this rate holds
        return window, length, mel(sr=rate_hz, n_fft=length, n_mels=BANDS, fmax=top_hz)


def _levels(file: Path, top_hz: float) -> np.ndarray:
    """[bands, frames], from 0 to 1 over the file's own top decibels."""
    with _opened(file) as sound:
        samples, rate_hz = sound.read(dtype="float32", always_2d=True), sound.samplerate
        if len(samples) < sound.frames or not np.isfinite(samples).all():
            raise InputError(f"{file} is cut short, or has samples that are not finite. Replace or remove it.")
    window, length, bank = _filters(rate_hz, top_hz)
    firsts = np.arange(0, len(samples), rate_hz * FRAME_MS / 1000).astype(np.int64)
    power = np.zeros((BANDS, len(firsts)))
    for channel in (samples - samples.mean(axis=0)).T:
        frames = sliding_window_view(np.pad(channel, (len(window) // 2, len(window))), len(window))
        for part in (slice(first, first + _FRAMES_AT_ONCE) for first in range(0, len(firsts), _FRAMES_AT_ONCE)):
            power[:, part] += bank @ np.square(np.abs(np.fft.rfft(frames[firsts[part]] * window, length))).T
    with np.errstate(divide="ignore"):
        levels: np.ndarray = np.maximum(1 + 10 * np.log10(power / (power.max() or 1)) / RANGE_DB, 0)
    return levels.astype(np.float32)
