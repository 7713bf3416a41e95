"""Windows of one recording that were each detrended, filtered or tapered, so that no samples are equal any more.

What they still share is the recording's noise: the part of each sample that the samples before it do not predict.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .chance import evenly_spaced

_PREDICTING_SAMPLES, _MOST_FITTED_SERIES = 8, 200
_SHORTEST_SNIPPET, _LONGEST_SNIPPET = 16, 48
# A match has at least this correlation, and more where so short a snippet could reach it by chance.
_LEAST_CORRELATION, _FALSE_MATCHES = 0.8, 0.005
_SAMPLED_SERIES, _LEAST_MATCHED_SHARE = 50, 0.3
_MOST_SAMPLES = 5_000_000
# A smooth curve follows from its last two samples. A snippet is noise only if so much of it does not.
# It takes more to show that there are windows at all than to find the rest of them.
_ROUGHNESS_THAT_SHOWS, _ROUGHNESS_THAT_LINKS = 0.5, 0.3
# If the prediction leaves less than this share of a series, as of a pure tone, that is rounding and no noise.
_LEAST_NOISE_SHARE = 1e-4


def pairs_sharing_noise(series: list[np.ndarray], labels: np.ndarray) -> np.ndarray:
    """[2, pairs] of one class. There are none unless a sample of the series shows that many overlap."""
    none, lengths = np.empty((2, 0), int), np.array([len(each) for each in series])
    samples = min(int(np.median(lengths)) * 3 // 8, _LONGEST_SNIPPET)
    rows = np.flatnonzero([len(each) >= 2 * samples and np.isfinite(each).all() for each in series])
    if samples < _SHORTEST_SNIPPET or len(rows) < _SAMPLED_SERIES or lengths.sum() > _MOST_SAMPLES:
        return none
    noise, labels = _noise_of([series[row].astype(float) for row in rows]), labels[rows]
    sample = evenly_spaced(len(rows), _SAMPLED_SERIES)
    matched = _matches(noise, labels, sample, samples, _ROUGHNESS_THAT_SHOWS)[0]
    if len(np.unique(matched)) < _LEAST_MATCHED_SHARE * len(sample):
        return none
    return np.asarray(rows[_matches(noise, labels, np.arange(len(rows)), samples, _ROUGHNESS_THAT_LINKS)])


def _noise_of(series: list[np.ndarray]) -> list[np.ndarray]:
    """What a linear prediction leaves. It is clipped, so that one large event does not make two series alike."""
    pasts = [sliding_window_view(each - each.mean(), _PREDICTING_SAMPLES + 1) for each in series]
    fitted = np.concatenate([pasts[row] for row in evenly_spaced(len(pasts), _MOST_FITTED_SERIES)])
    weights = np.linalg.lstsq(fitted[:, :-1], fitted[:, -1])[0]
    left = [each[:, -1] - each[:, :-1] @ weights for each in pasts]
    left = [x * (x.std() > _LEAST_NOISE_SHARE * whole.std()) for x, whole in zip(left, series, strict=True)]
    return [each.clip(*np.quantile(each, [0.05, 0.95])) for each in left]


def _matches(
    noise: list[np.ndarray], labels: np.ndarray, rows: np.ndarray, samples: int, roughness: float
) -> np.ndarray:
    """[2, pairs]: one of the rows, and a series that holds one of its snippets at another place."""
    rows = rows.repeat(2)
    # The snippets lie near the two ends, but clear of them, as filters disturb those.
    lengths = np.array([len(noise[row]) for row in rows])
    starts = np.where(np.arange(len(rows)) % 2, lengths - lengths // 16 - samples, lengths // 16)
    snippets = _unit_length(np.array([noise[row][k : k + samples] for row, k in zip(rows, starts, strict=True)]))
    is_rough = np.linalg.svd(sliding_window_view(snippets, 3, axis=1), compute_uv=False)[:, -1] > roughness
    # The chance of a correlation above r between unrelated snippets is below (1 − r²)^(samples/2 − 1).
    least = np.sqrt(1 - (_FALSE_MATCHES / sum(map(len, noise))) ** (2 / (samples - 2)))

    pairs = [np.empty((2, 0), int)]
    for holder, values in enumerate(noise):
        asked = np.flatnonzero(is_rough & (labels[rows] == labels[holder]) & (rows != holder))
        correlations = snippets[asked] @ _unit_length(sliding_window_view(values, samples)).T
        is_match = correlations.max(axis=1) > max(least, _LEAST_CORRELATION)
        found = rows[asked[is_match & (correlations.argmax(axis=1) != starts[asked])]]
        pairs.append(np.array([found, np.full(len(found), holder)]))
    first, second = np.unique(np.concatenate(pairs, axis=1), axis=1)
    # What most of a class holds is its pattern, and no sign of one recording.
    _, classes, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    is_rare = np.bincount(first, minlength=len(labels)) <= sizes[classes] / 3
    return np.array([first, second])[:, is_rare[first]]


def _unit_length(snippets: np.ndarray) -> np.ndarray:
    centred = snippets - snippets.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.linalg.norm(centred, axis=1, keepdims=True).clip(1e-30))
