"""The sizes and pair labels of a user's table, or of a run's plastic synapses."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.readers.labels import without_missing
from ...data.readers.tables.table import read_table
from ...runs import run_folder
from ...runs.execution import Execution
from ...support.errors import InputError
from .measure import Sample

if TYPE_CHECKING:
    from ...classifier.classifier import Classifier


def table_sample(path: Path, size: str, pair_by: Sequence[str]) -> Sample:
    table = read_table(path, expected=[size, *pair_by])
    size, pair_by = table.find(size), [table.find(name) for name in pair_by]
    if size in pair_by:
        raise InputError(f"'{size}' is the size, so it cannot also group the synapses. Name it only in --size.")
    sizes, labels, warnings = table.numbers(size, minimum=0, missing=True), [], []
    if np.isinf(sizes).any():
        table.numbers(size)  # refuses it by its place
    texts = {name: without_missing(table.labels(name))[0] for name in pair_by}
    known = np.all([~np.isnan(sizes), *(each != "" for each in texts.values())], axis=0)
    if not known.any():
        raise InputError(f"No row of {path} has both a size and all of {', '.join(pair_by)}. Check the columns.")
    if not known.all():
        warnings.append(f"Left out {np.sum(~known):,} of {len(known):,} synapses whose size or label is missing.")
    sizes = sizes[known]
    for name in pair_by:
        codes, spellings = pd.factorize(texts[name][known])
        first_spellings = pd.Series(spellings).groupby(pd.Series(spellings).str.casefold()).transform("first")
        if first_spellings.nunique() < len(spellings):
            warnings.append(f"Labels in '{name}' that differ only in letter case were taken as one.")
        labels.append(first_spellings.to_numpy()[codes])
    return Sample(sizes, labels, {"source": str(path), "size": size, "pair_by": pair_by}, warnings=tuple(warnings))


def run_sample(folder: Path, pair_by: str, before_learning: bool) -> Sample:
    if pair_by not in ("branch", "cell"):
        raise InputError(f"A run has no pairs by '{pair_by}'. Use --pair-by branch or --pair-by cell.")
    run_folder.read_run_config(folder)  # Refuses a wrong folder before torch is loaded.
    from ...classifier.classifier import Classifier
    from ...runs.scoring import open_run

    model = open_run(folder, Execution())
    if before_learning:
        model = Classifier(model.config, model.image_shape, model.class_names)
    return model_sample(model, pair_by == "cell", source=str(folder), before_learning=before_learning)


def model_sample(model: "Classifier", by_cell: bool, **settings: Any) -> Sample:
    from ...classifier.circuit import PIXELS

    synapses = model.network.projections[PIXELS]
    weight, source, branch = (each.cpu().numpy() for each in (synapses.weight, synapses.source, synapses.branch))
    target = branch // model.network.populations[synapses.post].config.branches if by_cell else branch
    lowest = model.config.error_gated.weight_min if model.config.rule == "error-gated" else 0
    warnings = []
    if negative := int(np.sum(weight < 0)):
        warnings.append(
            f"Negative weights: {negative:,} of {len(weight):,}. Sizes are magnitudes, so the bits leave out "
            "the sign, and a pair of opposite signs can look precise."
        )
    settings |= {"size": "weight magnitude" if negative else "weight"}
    settings |= {"pair_by": ["source", "cell" if by_cell else "branch"]}
    # The bound must be rounded as the weights are, or none would equal it.
    bounds = (1.0, float(np.float32(-lowest)))
    # A weight that was clipped to 0 can then gain a trace, such as 1e-17, which would be a state of its own.
    sizes = np.where(np.abs(weight) < np.finfo(np.float32).eps, 0, np.abs(weight))
    return Sample(sizes, [source, target], settings, bounds, tuple(warnings))
