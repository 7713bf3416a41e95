"""Resolving settings for --dataset PATH, and saying what was chosen."""

from typing import Any

_ENCODINGS = {
    "ink": "{height}×{width} pixels, as their distance from the background's colour",
    "brightness": "{height}×{width} pixels, as planes of dark and bright",
    "colour": "{height}×{width} pixels, as planes of dark and bright for red, green and blue",
    "quantiles": "{count} features, as {width} thresholds or their categories",
}


def fitted_to_data(asked: dict[str, Any]) -> dict[str, Any]:
    """The settings as they are, unless they name own data that they were not fitted to."""
    from ..config import load_config

    if asked.get("data.dataset") != "own" or asked.get("preparation.class_names"):
        return asked
    config = load_config(None, asked)

    from ..data.own_data import read_own_examples

    train, test = read_own_examples(config.data)

    from ..classifier.choosing import choose_settings

    settings = choose_settings(train, asked)
    config = load_config(None, settings)
    preparation, used = config.preparation, {feature.name for feature in config.preparation.features}
    unused = [name for name in train.columns if name not in used]
    encoding = _ENCODINGS[preparation.encoding or ""].format(count=len(used), **dict(preparation))
    lines = [
        f"Found {len(preparation.class_names)} classes, with {len(train)} training and {len(test)} test examples.",
        *train.notes,
        *([f"Left out as constant or never repeated: {', '.join(unused[:10])}."] if unused else []),
        f"Chose the encoding '{preparation.encoding}': {encoding}, firing at up to {config.input.max_rate_hz:g} Hz.",
        f"Chose the {config.rule} rule, {config.network.plastic_synapses} synapses and up to "
        f"{config.stopping.max_trials} trials. config.yaml keeps all of this.",
    ]
    print("\n".join(lines), flush=True)
    return settings
