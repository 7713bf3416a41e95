"""Resolving settings for --dataset PATH, and saying what was understood and chosen."""

import math
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..classifier.choosing import Fitted
    from ..config import Config
    from ..config.preparation import PreparationConfig
    from ..data.account import Account
    from ..data.dataset import Dataset

_ENCODINGS = {
    "ink": "{height}×{width} pixels, as their distance from the background's colour",
    "brightness": "{height}×{width} pixels, as planes of dark and bright",
    "colour": "{height}×{width} pixels, as planes of dark and bright for each of {channels} channels",
    "quantiles": "{count:,} features, as {width} thresholds or their categories",
    "ramps": "{count:,} features, as {width} ramps that rise away from the median, or their categories",
    "spikes": "{inputs:,} inputs, in {steps} steps of {step_ms:g} ms",
    "thresholds": "{inputs:,} thresholds on the channels and their slopes, in {steps} steps of {step_ms:g} samples",
    "cochlea": "{inputs} mel bands from {bottom_hz:g} to {top_hz:g} Hz, in {steps} steps of {step_ms:g} ms",
}


def encoding_in_words(preparation: "PreparationConfig") -> str:
    timed = preparation.timed
    sizes = dict(preparation) | dict(timed) | {"count": len(preparation.features), "inputs": math.prod(timed.layout)}
    meaning = _ENCODINGS[preparation.encoding or ""].format_map(sizes | {"bottom_hz": timed.bottom_hz or 0})
    if timed.source and preparation.features:
        meaning = f"each unit's spikes, counted in {timed.steps} × {timed.step_ms:.4g} ms"
    if window_s := timed.counted_s or timed.window_s:
        meaning += ", from {:g} to {:g} s".format(*window_s)
    if timed.pool > 1:
        meaning += f", with the sensor shrunk {timed.pool} times"
        if timed.keep_every > 1:
            meaning += f" and one event in {timed.keep_every} kept"
    return f"'{preparation.encoding}': {meaning}"


def tell(account: "Account") -> None:
    print("\n".join([*account.facts, *account.notes]), flush=True)
    for warning in account.warnings:
        print(f"warning: {warning}", file=sys.stderr, flush=True)


def fitted_to_data(asked: dict[str, Any]) -> "Fitted | None":
    """None unless the settings name own data. Settings that were fitted before stay as they are."""
    from ..config import resolve_config

    if asked.get("data.dataset") != "own":
        return None
    config = resolve_config({"rule": "error-gated"} | asked)

    from ..data.own_data import read_own_examples

    split = read_own_examples(config)

    from ..classifier.choosing import fit_to

    fitted = fit_to(split, asked)
    config = fitted.config
    tell(fitted.account)
    print(f"The encoding is {encoding_in_words(config.preparation)}.")
    tell_choices(config)
    return fitted


def tell_choices(config: "Config") -> None:
    way = f", in the {config.error_gated.style} style" if config.is_graded else ""
    if config.is_timed:
        time, unit = config.time, "samples" if config.preparation.timed.source == "series" else "ms"
        print(
            f"Branches leak over {time.tau_steps * config.step_ms:g} {unit}, and delays reach "
            f"{time.delay_steps * config.step_ms:g} {unit}. "
            + ("Clock inputs tell the time since the start." if time.clock_inputs else "A pattern counts at any time.")
        )
    elif config.input.shift_pixels:
        way += ", with shifted images"
    print(
        f"The {config.rule} rule gets {config.network.plastic_synapses} synapses and up to "
        f"{config.stopping.max_trials} trials{way}. config.yaml keeps all of this.",
        flush=True,
    )


def tuned_for_built_in(asked: dict[str, Any], config: "Config") -> tuple["Config", tuple["Dataset", "Dataset"]]:
    """The tuned config, and the training and test sets. `config` is what `asked` resolves to."""
    from ..classifier.tuning import tuned
    from ..config import resolve_config
    from ..data.loading import load_dataset

    train, test = load_dataset(config)
    config = resolve_config(tuned(asked, train))
    tell_choices(config)
    return config, (train, test)
