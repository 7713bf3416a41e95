"""A setting is used or refused."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ..models.settings.published import CellConfig
from ..support.errors import InputError
from .data import FLAGS
from .schema import Config

# A config of the first release has 149, and later ones have more.
_FEWEST_KEYS_OF_A_WHOLE_CONFIG = 140
_OF_OWN_DATA = (*FLAGS, "path", "test_path", "real_classes", "test_groups", "test_share", "split_seed", "show_examples")
_OF_RATES = ("trial_ms", "onset_ms", "stimulus_ms", "onset_spike", "max_rate_hz", "intensity_exponent")
_OF_STILL_NETWORK = ("step_ms", "max_delay_ms", "cell_model", "receptive_field_border", "excitation_mv")
_INTERNEURONS = ("feedback", "dendrite_targeting", "soma_targeting")
# What the pyramidal cells read, where they are not the published ones.
_OF_NIR_CELLS = ("branches", "branch_tau_ms", "branch_threshold_mv", "coupling", "soma_tau_ms", "soma_threshold_mv")
_OF_TIMED_CELLS = (
    *("branches", "branch_kind", "branch_threshold_mv", "branch_spike_mv", "branch_spike_gain", "branch_spike_most_mv"),
    *("coupling", "soma_threshold_mv"),
)


class _Need(NamedTuple):
    """Settings that a run reads only if it meets a condition."""

    keys: Sequence[str]
    """One that ends in a dot or an underscore stands for all that begin so."""
    purpose: str
    is_met: bool

    def covers(self, key: str) -> bool:
        return any(key.startswith(each) if each[-1] in "._" else key == each for each in self.keys)


def refuse_unused_settings(configs: Iterable[Config], keys: Iterable[str]) -> None:
    """Raises `InputError` if none of the runs reads one of the settings that a user has named.

    Args:
        configs: That of a single run, or those of all runs of a sweep. If own data has not been read yet, only the
            rule and the kind of data set are judged, so call it again afterward.
        keys: The settings' full, dotted keys. If they are as many as a stored config has, they pass.
    """
    keys = list(keys)
    if is_whole_config(keys):
        return
    reasons: dict[str, str] = {}
    for config in configs:
        reasons = _reasons(config, keys)
        if not (keys := list(reasons)):
            return
    if reasons:
        raise InputError(f"{' '.join(list(reasons.values())[:3])} Leave {'it' if len(reasons) == 1 else 'them'} out.")


def is_whole_config(keys: Sequence[str]) -> bool:
    """Whether these keys are the record of a run, which lists the settings of every rule."""
    return len(keys) >= _FEWEST_KEYS_OF_A_WHOLE_CONFIG


def _reasons(config: Config, keys: Iterable[str]) -> dict[str, str]:
    needs = [*_needs_of_rule(config), *_needs_of_data(config)]
    if config.data.dataset != "own" or (config.preparation.encoding and config.preparation.class_names):
        needs += [*_needs_of_examples(config), *_needs_of_network(config), *_needs_of_cells(config)]
    unmet = [need for need in needs if not need.is_met]
    purposes = {key: next((need.purpose for need in unmet if need.covers(key)), None) for key in keys}
    return {key: f"{key} is for {what}, and has no effect here." for key, what in purposes.items() if what}


def _within(group: str, names: Iterable[str]) -> list[str]:
    return [f"{group}.{name}" for name in names]


def _needs_of_rule(config: Config) -> Iterator[_Need]:
    is_gated, has_turnover = config.rule == "error-gated" or config.is_timed, config.turnover.mode != "none"
    of_published = ["tag_capture.", "calcium.", "stopping.strong_share", "turnover.end_at_pruned"]
    yield _Need([*of_published, "network.pyramidal.excitable_"], "the rule tag-capture", not is_gated)
    yield _Need(["error_gated.", "continual."], "the rule error-gated", is_gated)
    yield _Need(["error_gated.style"], "the graded recipe", config.is_graded)
    of_rounds = _within("turnover", ("prune_at_weight", "new_weight_", "end_at_pruned"))
    of_rounds += _within("error_gated", ("turnover_share", "regrow_within_pixels", "sprouting_share"))
    if not (is_gated and config.error_gated.weight_decay):  # which is applied as often
        of_rounds.append("turnover.every_trials")
    yield _Need(of_rounds, "a turnover.mode other than none", has_turnover)
    published = config.tag_capture
    yield _Need(
        ["tag_capture.local_protein_"], "a tag_capture.protein of local or both", published.protein != "somatic"
    )
    has_homeostasis = published.homeostasis_minutes is not None
    yield _Need(["tag_capture.homeostatic_weight"], "a run with tag_capture.homeostasis_minutes", has_homeostasis)
    yield _Need(["curve.images"], "a curve.every_trials above 0", config.curve.every_trials > 0)


def _needs_of_data(config: Config) -> Iterator[_Need]:
    data = config.data
    yield _Need(
        ["data.difficulty", "data.overlap", "data.stability", "data.shapes_"], "the shapes", data.dataset == "shapes"
    )
    yield _Need(
        ["data.difficulty"], "shapes that lack data.overlap or data.stability", None in (data.overlap, data.stability)
    )
    yield _Need(["data.digits"], "MNIST and its kin", data.uses("data.digits"))
    yield _Need(_within("data", _OF_OWN_DATA), "your own data", data.dataset == "own")
    yield _Need(["data.test_share"], "a test set that is held out", not data.test_path)


def _needs_of_examples(config: Config) -> Iterator[_Need]:
    """Trial runs may turn shifts or clock inputs on, so what goes with those counts as read where there are any."""
    # Where trial runs chose spike counts, they did so against a network with these settings.
    yield _Need(["time."], "examples that unfold in time", config.is_timed or bool(config.preparation.timed.source))
    of_still = [*_within("input", _OF_RATES), *_within("network", _OF_STILL_NETWORK)]
    of_still += ["input.teacher_rate_hz", "network.teacher_", *(f"network.{name}_" for name in _INTERNEURONS)]
    yield _Need(of_still, "images and tables", not config.is_timed)
    is_image = not (config.is_timed or config.preparation.features)
    yield _Need(_within("continual", ("shift_pixels", "bend_pixels", "shifted_share")), "images", is_image)
    may_shift = config.input.shift_pixels > 0 or config.rule == "error-gated"
    yield _Need(["input.shifted_share", "input.shift_until_share"], "an input.shift_pixels above 0", may_shift)
    sprouts = config.is_timed or config.error_gated.regrow_within_pixels is None
    yield _Need(["error_gated.sprouting_share"], "an error_gated.regrow_within_pixels of null", sprouts)


def _needs_of_network(config: Config) -> Iterator[_Need]:
    net, is_still = config.network, not config.is_timed
    sizes = net.feedback_cells_per_class, net.dendrite_targeting_cells, net.soma_targeting_cells
    feedback, dendrite, soma = (is_still and size > 0 for size in sizes)
    for name, is_there in zip(_INTERNEURONS, (feedback, dendrite, soma), strict=True):
        yield _Need(
            _within("network", (f"{name}.", f"to_{name}_", f"from_{name}_")), f"a network with {name} cells", is_there
        )
        yield _Need([f"network.{name}.excitable_"], "pyramidal cells", False)
    yield _Need(["network.feedback_weight"], "a network with feedback cells", feedback)
    yield _Need(["network.control_weight"], "a network with control interneurons", dendrite or soma)
    yield _Need(["network.branch_inhibition_mv"], "a network that inhibits branches", feedback or dendrite)
    yield _Need(["network.soma_inhibition_mv"], "a network that inhibits somas", soma)
    has_teachers = net.teacher_synapses_per_class > 0
    yield _Need(["input.teacher_rate_hz", "network.teacher_weight"], "a network with teacher synapses", has_teachers)
    yield _Need(
        ["network.branch_load"], "a network.pyramidal_cells_per_class of null", not net.pyramidal_cells_per_class
    )
    yield _Need(["network.receptive_field_border"], "branches with receptive fields", bool(net.receptive_field_pixels))


def _needs_of_cells(config: Config) -> Iterator[_Need]:
    net, is_still = config.network, not config.is_timed
    is_nir = is_still and net.cell_model == "nir"
    if is_nir or config.is_timed:
        others = CellConfig.model_fields.keys() - (_OF_NIR_CELLS if is_nir else _OF_TIMED_CELLS)
        yield _Need(_within("network.pyramidal", others), "the published cells", False)
    for name in ("pyramidal", *_INTERNEURONS):
        group, cell = f"network.{name}", getattr(net, name)
        kind = "linear" if net.linear_dendrites else cell.branch_kind
        spikes = kind == "spiking" or (is_nir and name == "pyramidal")
        of_spikes = ["branch_spike_", "branch_first_spike_ms"]
        if is_still:  # in time, the threshold also scales the inputs
            of_spikes.append("branch_threshold_mv")
        if name == "pyramidal":
            yield _Need(["error_gated.gate_"], "spiking branches", spikes)
        yield _Need(_within(group, of_spikes), "spiking branches", spikes)
        yield _Need([f"{group}.branch_spike_most_mv"], "a cell with a branch_spike_gain", bool(cell.branch_spike_gain))
        yield _Need([f"{group}.backprop_tau_ms"], "a cell with a backprop_mv above 0", cell.backprop_mv > 0)
        of_adaptation = _within(group, ("adaptation_reversal_mv", "adaptation_tau_ms", "excitable_"))
        yield _Need(of_adaptation, "a cell with an adaptation_step above 0", cell.adaptation_step > 0)
        yield _Need([f"{group}.capacitance_pf"], "cells that get currents", False)
        yield _Need([f"{group}.sublinear_exponent"], "sublinear branches", kind == "sublinear")
        yield _Need([f"{group}.branch_kind"], "a network without network.linear_dendrites", not net.linear_dendrites)
