"""Synaptic tag and capture."""

from collections.abc import Mapping
from typing import Any

from ...config.learning import TagCaptureConfig
from ...engines import Activity
from ...engines.between_trials import Domain
from ...equations import State, clip, maximum, mean, minimum, sigmoid, total, where
from ...equations.program import Equations
from ...equations.tracing import traceable
from ...network import Network
from ...support.subclasses import overrides
from .base import Rule, Standing
from .proteins import Proteins, transient
from .tensor_steps import TensorSteps


class TagAndCapture(TensorSteps, Rule):
    """Calcium tags synapses, and proteins in strongly driven cells or branches turn tags into weight.

    `rule(network, activity)` takes one training trial and the interval after it. `wait` lets more time pass.
    """

    def __init__(self, config: TagCaptureConfig) -> None:
        super().__init__()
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
        """g = 2σ(100c − 35) − σ(190c − 38), unless the old tag is still large."""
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
        """The largest somatic transient, plus the largest local one, up to 1."""
        config, found = self.config, vars(state)
        rows = [f"_{row}" for row in range(len(self.proteins.age_min))] or [""] * (not config.lasting_protein)
        somatic: Any = 0
        local: Any = 0
        for row in rows:
            age_min = found.get(f"age_min{row}", 0) + minute
            if config.protein != "local":
                level = transient(age_min, config.protein_delay_min, config.protein_peak_min) * found[f"in_cell{row}"]
                somatic = level if row == rows[0] else maximum(somatic, level)
            if config.protein != "somatic":
                level = transient(age_min, 0, config.local_protein_peak_min) * found[f"in_branch{row}"]
                local = level if row == rows[0] else maximum(local, level)
        return (
            minimum(somatic + local, 1)
            if config.protein == "both"
            else somatic
            if config.protein == "somatic"
            else local
        )

    def captured(self, tag: Any, weight: Any, protein: Any) -> tuple[Any, Any]:
        """g ← g − g/τ and, where the protein P is high enough, w ← w + k·η(w)·g·P. Then w is clipped."""
        config = self.config
        tag = tag - tag / config.tag_tau_min
        grown = weight + config.capture_rate_per_min * protein * self.learning_rate(weight) * tag
        return tag, clip(where(protein > config.capture_above, grown, weight), 0, config.weight_max)

    def learning_rate(self, weight: Any) -> Any:
        """η(w) = η_min + (η_max − η_min)·σ(−10(w − 0.5)): strong synapses change slowly."""
        config = self.config
        weakness = sigmoid((config.learning_rate_midpoint - weight) * config.learning_rate_slope)
        return config.learning_rate_min + (config.learning_rate_max - config.learning_rate_min) * weakness

    def scaling(self, mean_weight: Any) -> Any:
        """(1 − S)/τ, with S a cell's mean weight over the target."""
        return (1 - mean_weight / self.config.homeostatic_weight) / self.config.homeostasis_min

    def after_wait(self, state: State, minutes: int) -> State:
        faded = maximum(state.excitability - minutes / self.config.excitability_min, 0)
        return state.replace(excitability=faded, in_cell=0, in_branch=0)

    def forward(self, network: Network, activity: Activity) -> None:  # type: ignore[override]
        self.mark(network, activity)
        self.wait(network, self.config.interval_min)
        if not self.config.lasting_protein:
            self.proteins.keep(slice(0))

    def mark(self, network: Network, activity: Activity) -> None:
        """Set tags, start proteins and raise excitability, from the calcium of one trial."""
        equations = self.learning(self.domain(network))
        if overrides(self, TagAndCapture, "set_tags"):
            equations = equations._replace(
                graph=Equations({k: x for k, x in equations.outputs.items() if k != "state.tag"})
            )
            for name, calcium in activity.calcium.items():
                self.set_tags(network.projections[name], calcium[0])
        self.apply_trial(network, activity, equations=equations)
        self.proteins.start(equations.own["in_cell"] > 0, equations.own["in_branch"] > 0)

    def wait(self, network: Network, minutes: int) -> None:
        if self._has_tensor_steps():
            self.wait_in_steps(network, minutes)
        else:
            super().wait(network, minutes)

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
        return self.config.homeostasis_min is not None

    def _has_tensor_steps(self) -> bool:
        if overrides(self, TagAndCapture, "capture", "homeostatic_scaling", "learning_populations", "pass_time"):
            return True
        return overrides(self, TagAndCapture, "learning_rate") and not traceable(self.learning_rate)

    @property
    def compiles_waits(self) -> bool:
        return not (overrides(self, TagAndCapture, "wait") or self._has_tensor_steps())

    @property
    def compiles_trials(self) -> bool:
        plain = not (self.config.lasting_protein or self.scales_fixed or len(self.proteins.age_min))
        return plain and self.compiles_waits and not overrides(self, TagAndCapture, "forward", "mark", "set_tags")
