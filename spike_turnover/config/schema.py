"""All settings of one run."""

from typing import Annotated, Literal, Self

from pydantic import Field

from ..learning.settings import ErrorGatedConfig, ReadoutConfig, StoppingConfig, TagCaptureConfig, TurnoverConfig
from ..models.settings.published import CalciumConfig
from ..support.errors import InputError
from ..support.settings.base import Settings, Whole
from .data import DataConfig, InputConfig
from .learning import ContinualConfig, CurveConfig, TimeConfig
from .network import NetworkConfig
from .preparation import TIMED_ENCODINGS, PreparationConfig


class Config(Settings):
    """Every setting of a run. Make one with `load_config`, which fills in the recipe for your rule and data.

    The settings are frozen, and come in groups. The manual's page of settings lists each group's keys.
    """

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    """Fixes the data, the wiring and the turnover."""
    rule: Literal["tag-capture", "error-gated"] = "tag-capture"
    """The published rule, or ours. Unless it is named, more than two classes get ours."""
    data: DataConfig = Field(default_factory=DataConfig)
    """Which examples are used, and where they are."""
    preparation: PreparationConfig = Field(default_factory=PreparationConfig)
    """How your own data is turned into inputs. `own_data` fills this in."""
    input: InputConfig = Field(default_factory=InputConfig)
    """How an image or a row of a table becomes spikes."""
    network: NetworkConfig = Field(default_factory=NetworkConfig)
    """The cells and their wiring."""
    calcium: CalciumConfig = Field(default_factory=CalciumConfig)
    """How synapses collect calcium."""
    tag_capture: TagCaptureConfig = Field(default_factory=TagCaptureConfig)
    """The published rule."""
    error_gated: ErrorGatedConfig = Field(default_factory=ErrorGatedConfig)
    """The error-gated rule."""
    time: TimeConfig = Field(default_factory=TimeConfig)
    """The network for examples that unfold in time."""
    turnover: TurnoverConfig = Field(default_factory=TurnoverConfig)
    """When synapses are pruned, and how they regrow."""
    stopping: StoppingConfig = Field(default_factory=StoppingConfig)
    """When training ends."""
    continual: ContinualConfig = Field(default_factory=ContinualConfig)
    """How a trained network goes on learning."""
    readout: ReadoutConfig = Field(default_factory=ReadoutConfig)
    """How spike counts become a class."""
    curve: CurveConfig = Field(default_factory=CurveConfig)
    """How often accuracy is measured during training."""

    @property
    def is_graded(self) -> bool:
        return self.rule == "error-gated" and self.error_gated.recipe == "graded"

    def _without_folders(self) -> Self:
        """For a file that may be sent to others."""
        return self.model_copy(update={"data": self.data._without_folders()})

    @property
    def _is_staged(self) -> bool:
        return self.continual.stages > 1 or self.data.is_new_data

    @property
    def is_timed(self) -> bool:
        return self.preparation.encoding in TIMED_ENCODINGS

    @property
    def step_ms(self) -> float:
        """The time step of the run, which for examples that unfold in time is the data's own."""
        return (self.preparation.timed.step_ms or 1) if self.is_timed else self.network.step_ms

    @property
    def trial_steps(self) -> int:
        """The number of time steps in one trial."""
        if self.is_timed:
            return self.preparation.timed.steps + self.time.delay_steps + self.time.settling_steps
        return round(self.input.trial_ms / self.step_ms)

    @property
    def inputs_per_pixel(self) -> int:
        """Under Dale's law, all the excitatory inputs come first, and then their inhibitory twins."""
        return 2 if self.rule == "error-gated" and self.error_gated.fixed_signs else 1


def require_error_gated(config: Config) -> None:
    if config.rule != "error-gated":
        raise InputError(
            "Only the error-gated rule can learn in stages, and this network has the published rule, tag and capture. "
            "Train it with --rule error-gated."
        )
