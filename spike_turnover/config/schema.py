"""All settings of one run."""

from typing import Annotated, Literal

from pydantic import Field

from .base import Settings, Whole
from .data import DataConfig, InputConfig
from .learning import CurveConfig, ErrorGatedConfig, ReadoutConfig, StoppingConfig, TagCaptureConfig, TurnoverConfig
from .network import CalciumConfig, NetworkConfig
from .preparation import PreparationConfig


class Config(Settings):
    """Every setting of a run. Make one with `load_config`, which applies the data set's preset."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    """Fixes the data, the wiring and the turnover."""
    rule: Literal["tag-capture", "error-gated"] = "tag-capture"
    """The published rule, or ours. Unless it is named, more than two classes get ours."""
    data: DataConfig = Field(default_factory=DataConfig)
    preparation: PreparationConfig = Field(default_factory=PreparationConfig)
    input: InputConfig = Field(default_factory=InputConfig)
    network: NetworkConfig = Field(default_factory=NetworkConfig)
    calcium: CalciumConfig = Field(default_factory=CalciumConfig)
    tag_capture: TagCaptureConfig = Field(default_factory=TagCaptureConfig)
    error_gated: ErrorGatedConfig = Field(default_factory=ErrorGatedConfig)
    turnover: TurnoverConfig = Field(default_factory=TurnoverConfig)
    stopping: StoppingConfig = Field(default_factory=StoppingConfig)
    readout: ReadoutConfig = Field(default_factory=ReadoutConfig)
    curve: CurveConfig = Field(default_factory=CurveConfig)

    @property
    def is_graded(self) -> bool:
        return self.rule == "error-gated" and self.error_gated.recipe == "graded"

    @property
    def inputs_per_pixel(self) -> int:
        """Under Dale's law, all the excitatory inputs come first, and then their inhibitory twins."""
        return 2 if self.rule == "error-gated" and self.error_gated.fixed_signs else 1
