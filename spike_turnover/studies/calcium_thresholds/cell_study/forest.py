"""How well a random forest predicts an event's weight change."""

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GroupShuffleSplit, cross_val_score

from ....support.seeding import generator
from ..config import SPATIAL_FEATURES, ForestConfig, Variant
from ..measures import correlation
from .protocol import Events


def features(events: Events, variant: Variant) -> np.ndarray:
    """[events, features]: the mean rate in each window, and perhaps one spatial feature."""
    columns = [window.mean(axis=-1) for window in np.array_split(events.rate_hz, variant.windows, axis=-1)]
    if variant.spatial_feature:
        spatial = (
            events.around_hz.mean(axis=-1),
            np.nan_to_num(correlation(events.rate_hz, events.around_hz)),
            np.broadcast_to(events.position_um, events.change.shape),
        )
        columns.append(spatial[SPATIAL_FEATURES.index(variant.spatial_feature)])
    return np.column_stack([column.ravel() for column in columns])


def held_out_r2(config: ForestConfig, events: Events, variant: Variant, seed: int) -> dict[str, float]:
    """With events split at random, and split by train: repeats of a train leak across a random split."""
    inputs, change = features(events, variant), events.change.ravel()
    event, state = np.arange(len(change)), int(generator(seed, "forest").integers(2**32))
    forest = RandomForestRegressor(config.trees, random_state=state)
    splitter = GroupShuffleSplit(config.splits, test_size=config.held_out_share, random_state=state)
    scores, train = {}, events.train[event % len(events.train)]
    for name, groups in {"r2_random_split": event, "r2_split_by_train": train}.items():
        splits = list(splitter.split(inputs, groups=groups)) if np.ptp(groups) else []
        # R² is undefined where the held-out changes are all alike.
        splits = [(fitted, test) for fitted, test in splits if np.ptp(change[test])]
        scores[name] = cross_val_score(forest, inputs, change, cv=splits).mean() if splits else np.nan
    return scores
