"""Synaptic tag and capture."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

from ...engines import Activity
from ...engines.between_trials import Domain
from ...equations import State, clip, maximum, mean, minimum, sigmoid, total, where
from ...network import Network
from ...support.settings.keys import validate
from ...support.subclasses import is_users
from ..settings import TagCaptureConfig
from .base import Rule, Standing
from .proteins import Proteins, transient


class TagAndCapture(Rule):
    """Calcium tags synapses, and proteins in strongly driven cells or branches turn tags into weight.

    A trial's calcium gives each synapse a tag, which fades within hours. Where a cell or a branch took up much calcium,
    it also starts to make protein. While a tag and protein are there together, the weight follows the tag.

    Args:
        config: The rule's settings, such as `load_config().tag_capture`. By default they are the published ones.
        **settings: Changes to those, by their names under `tag_capture` in the list of settings.

    Example:
        >>> TagAndCapture(protein_calcium=18, tag_tau_min=90).config.protein_delay_min
        20
    """

    _NEVER_CALLED = ("learn", "set_tags", "capture", "homeostatic_scaling", "learning_populations", "pass_time")

    def __init__(self, config: TagCaptureConfig | None = None, **settings: Any) -> None:
        super().__init__()
        if config is None or settings:
            config = validate(TagCaptureConfig, dict(config or {}) | settings)
        self.config, self.proteins = config, Proteins(config)

    def variables(self) -> Mapping[str, str]:
        """Where the last trial started proteins."""
        return {"in_cell": "cell", "in_branch": "branch"}

    def after_trial(self, state: State, trial: State) -> State:
        config, branch_calcium = self.config, total(state.calcium, "branch")
        in_cell = total(branch_calcium, "cell") > config.protein_calcium
        return state.replace(
            tag=self.new_tag(state.tag, state.calcium),
            excitability=where(in_cell, 1, state.excitability) if config.raise_excitability else state.excitability,
            in_cell=in_cell,
            in_branch=branch_calcium > config.local_protein_calcium,
        )

    def new_tag(self, tag: Any, calcium: Any) -> Any:
        """The tag after a trial: negative for a little calcium, and positive for much.

        With the published settings it is 2σ(100·calcium − 35) − σ(190·calcium − 38), where σ is the logistic function.

        Args:
            tag: The tag before the trial. One that is still large is kept.
            calcium: What the synapse collected in the trial.

        Returns:
            The new tag.
        """
        config = self.config
        rising = sigmoid(config.potentiation_slope * calcium - config.potentiation_offset)
        falling = sigmoid(config.depression_slope * calcium - config.depression_offset)
        new_tag = config.potentiation_gain * rising - config.depression_gain * falling
        return where(abs(tag) < config.retag_below, new_tag, tag)

    def each_minute(self, state: State, minute: Any) -> State:
        """Capture, then homeostasis, which scales fixed synapses too."""
        tag, weight = self.captured(state.tag, state.weight, self.protein(state, minute))
        if self.scales_fixed:
            weight = where(state.plastic > 0, weight, state.weight)
            weight = weight + weight * self.scaling(mean(state.weight, "cell"))
        return state.replace(tag=tag, weight=weight)

    def protein(self, state: State, minute: Any) -> Any:
        """How much protein a synapse has: the largest transient of its cell, plus the largest of its branch, up to 1.

        A transient is the rise and fall of protein that one strong trial starts.

        Args:
            state: The rule's state, which says where recent trials started transients.
            minute: Counts from 0 in each wait.

        Returns:
            The level, from 0 to 1.
        """
        config = self.config
        if config.protein == "local":
            return self._largest_transient(state, "in_branch", minute, 0, config.local_protein_peak_min)
        somatic = self._largest_transient(state, "in_cell", minute, config.protein_delay_min, config.protein_peak_min)
        if config.protein == "somatic":
            return somatic
        local = self._largest_transient(state, "in_branch", minute, 0, config.local_protein_peak_min)
        return minimum(somatic + local, 1)

    def _largest_transient(self, state: State, place: str, minute: Any, delay_min: float, peak_min: float) -> Any:
        variables = vars(state)
        trials = range(len(self.proteins.age_min))
        started = [(variables[f"age_min_{trial}"], variables[f"{place}_{trial}"]) for trial in trials]
        if not started and not self.config.lasting_protein:
            # Compiled training keeps no list of trials, since only the last one's proteins count.
            started = [(0, variables[place])]
        levels = [transient(age_min + minute, delay_min, peak_min) * is_there for age_min, is_there in started]
        return reduce(maximum, levels) if levels else 0

    def captured(self, tag: Any, weight: Any, protein: Any) -> tuple[Any, Any]:
        """One minute of capture. The tag decays, and with enough protein the weight moves by rate · tag · protein.

        Args:
            tag: The synapse's tag.
            weight: Its weight.
            protein: Its level of protein, from 0 to 1.

        Returns:
            The new tag and the new weight, which stays within its bounds.
        """
        config = self.config
        tag = tag - tag / config.tag_tau_min
        grown = weight + config.capture_rate_per_min * protein * self.learning_rate(weight) * tag
        return tag, clip(where(protein > config.capture_above, grown, weight), 0, config.weight_max)

    def learning_rate(self, weight: Any) -> Any:
        """How readily a synapse changes. Strong ones change slowly.

        Args:
            weight: The synapse's weight.

        Returns:
            A factor that falls along a logistic curve, from `learning_rate_max` to `learning_rate_min`.
        """
        config = self.config
        weakness = sigmoid((config.learning_rate_midpoint - weight) * config.learning_rate_slope)
        return config.learning_rate_min + (config.learning_rate_max - config.learning_rate_min) * weakness

    def scaling(self, mean_weight: Any) -> Any:
        """The share by which a cell's weights grow in a minute, so that their mean nears the target."""
        return (1 - mean_weight / self.config.homeostatic_weight) / self.config.homeostasis_minutes

    def after_wait(self, state: State, minutes: int) -> State:
        faded = maximum(state.excitability - minutes / self.config.excitability_minutes, 0)
        return state.replace(excitability=faded, in_cell=0, in_branch=0)

    def forward(
        self, network: Network, activity: Activity, label: int | None = None, number: int | None = None
    ) -> None:
        self.mark(network, activity)
        self.wait(network, self.config.interval_min)
        if not self.config.lasting_protein:
            self.proteins.keep(slice(0))

    def mark(self, network: Network, activity: Activity) -> None:
        """Set tags, start proteins and raise excitability, from the calcium of one trial."""
        equations = self.learning(self.domain(network))
        self.apply_trial(network, activity, equations=equations)
        self.proteins.start(equations.own["in_cell"] > 0, equations.own["in_branch"] > 0)

    def _after_period(self, network: Network, activity: Activity, number: int) -> None:
        # Silence is no trial. Taken for one, it would wipe each tag as soon as that has become small.
        if any(calcium.any() for calcium in activity.calcium.values()):
            self.mark(network, activity)
            self.proteins.tidy()

    def waited(self, minutes: int) -> None:
        self.proteins.grow_older(minutes)

    def standing(self) -> Standing:
        proteins, rows = self.proteins, {}
        for row in range(proteins.age_min.shape[0]):
            rows[f"age_min_{row}"] = "trial", proteins.age_min[row : row + 1].float()
            rows |= {
                f"in_cell_{row}": ("cell", proteins.in_cell[row]),
                f"in_branch_{row}": ("branch", proteins.in_branch[row]),
            }
        return rows

    def _own(self, domain: Domain) -> Standing:
        # These are zero after every wait, so they are not saved.
        for name, level in TagAndCapture.variables(self).items():
            if len(getattr(self, name, ())) != domain.sizes[level]:
                self.register_buffer(name, domain.zeros(domain.sizes[level]), persistent=False)
        return super()._own(domain)

    @property
    def interval_min(self) -> int:  # type: ignore[override]
        return self.config.interval_min

    @property
    def scales_fixed(self) -> bool:  # type: ignore[override]
        return self.config.homeostasis_minutes is not None

    @property
    def compiles_trials(self) -> bool:
        has_proteins = self.config.lasting_protein or len(self.proteins.age_min)
        return super().compiles_trials and not (has_proteins or is_users(self, "mark"))
