"""Sound files, as the loudness in mel bands."""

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
from ..examples import WARNING, Examples, Reading, listed
from ..recordings import MAX_SAMPLES, Recordings, require_at_most
from .confounds import tells_class

SUFFIXES = {".wav", ".wave", ".flac"}
# Before edition 3, files of these kinds were skipped.
LATER_SUFFIXES = {".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".au", ".caf", ".w64"}
BANDS, FRAME_MS, WINDOW_MS, RANGE_DB, USUAL_TOP_HZ = 32, 10, 25, 50, 8000
RATES_HZ, MAX_SECONDS = (1000, 768_000), 600
_FRAMES_AT_ONCE = 1000
# A file that was written as a stream does not know its size, and gives 0 or nearly the largest.
_UNKNOWN_SIZE = 0x7FFF0000
# So many of the files may be sampled too slowly for the bands. With more, the bands would tell a file by its rate.
_SLOW_SHARE = 0.2
# A file lies outside the bands if this share of its power does. It matters if this share of the files do.
_LOST_POWER, _MANY_FILES = 0.05, 0.1
# Only ultrasound is sampled faster than this, and its calls may be faint beside the noise of a cage.
_FASTEST_AUDIO_HZ, _LOST_POWER_OF_ULTRASOUND = 96_000, 0.001
_MARGIN = 1.25
_FILES_TO_FIT = 200


def read_sound_files(
    origin: Path, files: list[Path], names: np.ndarray, labels: np.ndarray | None, reading: Reading
) -> Examples:
    require_extra("sound", "soundfile", "librosa")
    rates_hz, seconds, channels = np.array([_header(file) for file in files]).T
    require_at_most(seconds.sum() * 1000 / FRAME_MS * BANDS, MAX_SAMPLES, "values in its bands", origin)
    bottom_hz, top_hz = _edges_hz(origin, files, rates_hz, reading)
    items, lost_shares = zip(*(_levels(file, bottom_hz, top_hz) for file in files), strict=True)
    notes = []
    if several := np.count_nonzero(channels > 1):
        notes.append(f"{several:,} files of {origin} have several channels, whose power was added.")
    if reading.is_for_training and tells_class((rates_hz / 2 < top_hz)[:, None], labels):
        raise InputError(
            f"Some classes of {origin} have more files than others that are sampled too slowly for the bands up to "
            f"{top_hz:g} Hz, so the sample rate would give the class away. Replace those files, or train a new "
            f"network with --set preparation.timed.top_hz={rates_hz.min() / 2:g}."
        )
    if len(slow := names[rates_hz / 2 < top_hz]):
        notes.append(
            f"{WARNING}{len(slow):,} files of {origin} are sampled too slowly for the bands up to {top_hz:g} Hz, so "
            f"their highest stay silent: {listed(slow.tolist(), 3)}. Replace or remove them."
        )
    if (are_outside := np.array(lost_shares) > _LOST_POWER).mean() >= _MANY_FILES:
        advice = "Set preparation.timed.top_hz and bottom_hz to cover it, if the classes differ there."
        notes.append(
            f"{WARNING}{are_outside.sum():,} files of {origin} have power above or below the bands from {bottom_hz:g} "
            f"to {top_hz:g} Hz, which is lost: usually {np.median(np.array(lost_shares)[are_outside]):.0%} of it. "
            + ("The network was trained on those bands." if reading.as_trained else advice)
        )
    sound = Recordings("sound", items, sample_ms=FRAME_MS, top_hz=top_hz, bottom_hz=bottom_hz or None)
    return Examples(str(origin), names, labels, recordings=sound, notes=tuple(notes))


def _edges_hz(origin: Path, files: list[Path], rates_hz: np.ndarray, reading: Reading) -> tuple[float, float]:
    """Those that are set. Else the bands are the usual ones, unless the power lies higher."""
    if reading.top_hz:
        bottom_hz, top_hz = 0.0, reading.top_hz
    else:
        highest_hz = float(np.quantile(rates_hz, _SLOW_SHARE, method="higher")) / 2
        bottom_hz, top_hz = 0.0, min(highest_hz, USUAL_TOP_HZ)
        if highest_hz > top_hz:
            lost_power = _LOST_POWER_OF_ULTRASOUND if 2 * highest_hz > _FASTEST_AUDIO_HZ else _LOST_POWER / 2
            some = files[:: -(-len(files) // _FILES_TO_FIT)]
            lows_hz, highs_hz = np.array([_power_range_hz(file, lost_power) for file in some]).T
            if np.mean(highs_hz > top_hz) >= _MANY_FILES:
                top_hz = min(float(f"{np.quantile(highs_hz, 0.98) * _MARGIN:.2g}"), highest_hz)
                low_hz = float(f"{np.quantile(lows_hz, 0.02) / _MARGIN:.2g}")
                bottom_hz = low_hz if USUAL_TOP_HZ / 2 < low_hz < top_hz else 0
    bottom_hz = bottom_hz if reading.bottom_hz is None else reading.bottom_hz
    if bottom_hz >= top_hz or (top_hz > rates_hz.max() / 2 and not reading.as_trained):
        raise InputError(
            f"{origin} cannot fill bands from {bottom_hz:g} to {top_hz:g} Hz: its sounds reach {rates_hz.max() / 2:g}. "
            "Lower preparation.timed.top_hz or preparation.timed.bottom_hz."
        )
    return bottom_hz, top_hz


def _power_range_hz(file: Path, lost_power: float) -> tuple[float, float]:
    """The frequencies below and above which little of the file's power lies."""
    samples, rate_hz = _samples(file)
    length = round(rate_hz * WINDOW_MS / 1000)
    power = np.cumsum(sum(spectra.sum(axis=0, dtype=float) for _, spectra in _spectra(samples, rate_hz, length)))
    low, high = power.searchsorted(power[-1] * np.array([_LOST_POWER / 2, 1 - lost_power]))
    return low * rate_hz / length, high * rate_hz / length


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
        # libsndfile reads a cut file as a shorter one, and says so only in its log.
        sizes = re.search(r"^ *(?:data|SSND|Data Size) +: (\d+) \(should be (\d+)\)", sound.extra_info, re.MULTILINE)
        is_cut = sizes and int(sizes[2]) + 1 < int(sizes[1]) < _UNKNOWN_SIZE
        if not sound.frames or is_cut or "Junk after the last page" in sound.extra_info:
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
def _filters(rate_hz: int, bottom_hz: float, top_hz: float) -> tuple[int, np.ndarray]:
    """The length of a frame's transform, and the mel bank."""
    from librosa.filters import mel

    length = 1 << (max(round(rate_hz * WINDOW_MS / 1000), round(4 * BANDS * rate_hz / (2 * top_hz))) - 1).bit_length()
    with warnings.catch_warnings(action="ignore"):  # of bands above what this rate holds
        return length, mel(sr=rate_hz, n_fft=length, n_mels=BANDS, fmin=bottom_hz, fmax=top_hz)


def _samples(file: Path) -> tuple[np.ndarray, int]:
    """[samples, channels], and their rate."""
    with _opened(file) as sound:
        samples = sound.read(dtype="float32", always_2d=True)
        fewest = 0.9 * sound.frames if sound.format == "MP3" else sound.frames  # an MP3 file may estimate its length
        if len(samples) < fewest or not np.isfinite(samples).all():
            raise InputError(f"{file} is cut short, or has samples that are not finite. Replace or remove it.")
        return samples, sound.samplerate


def _frame_starts(samples: np.ndarray, rate_hz: int) -> np.ndarray:
    return np.arange(0, len(samples), rate_hz * FRAME_MS / 1000).astype(np.int64)


def _spectra(samples: np.ndarray, rate_hz: int, length: int) -> Iterator[tuple[slice, np.ndarray]]:
    """For each channel, some frames at a time: which they are, and their power as [frames, frequencies]."""
    window, firsts = np.hanning(round(rate_hz * WINDOW_MS / 1000)).astype(np.float32), _frame_starts(samples, rate_hz)
    for channel in (samples - samples.mean(axis=0)).T:
        frames = sliding_window_view(np.pad(channel, (len(window) // 2, len(window))), len(window))
        for part in (slice(first, first + _FRAMES_AT_ONCE) for first in range(0, len(firsts), _FRAMES_AT_ONCE)):
            yield part, np.square(np.abs(np.fft.rfft(frames[firsts[part]] * window, length)))


def _levels(file: Path, bottom_hz: float, top_hz: float) -> tuple[np.ndarray, float]:
    """[bands, frames], from 0 to 1 over the file's own top decibels, and the share of its power outside the bands."""
    samples, rate_hz = _samples(file)
    length, bank = _filters(rate_hz, bottom_hz, top_hz)
    power, by_frequency = np.zeros((BANDS, len(_frame_starts(samples, rate_hz)))), np.zeros(length // 2 + 1)
    for part, spectra in _spectra(samples, rate_hz, length):
        power[:, part] += bank @ spectra.T
        by_frequency += spectra.sum(axis=0)
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    lost = by_frequency[(frequencies_hz < bottom_hz) | (frequencies_hz > top_hz)].sum() / (by_frequency.sum() or 1)
    with np.errstate(divide="ignore"):
        levels: np.ndarray = np.maximum(1 + 10 * np.log10(power / (power.max() or 1)) / RANGE_DB, 0)
    return levels.astype(np.float32), float(lost)
