"""Settings of the burst-consolidation study (Kellens 2023), on the cell of Drion et al. (2018).

Conductances are in mS/cm² (`_msiemens`) and currents in µA/cm² (`_ua`), on a membrane of 1 µF/cm².
S(a, b) = 1/(1 + exp((V + a)/b)), with a and b in mV.
"""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ...models.settings.bursts import (
    BISTABLE_2012,
    SOFT_BOUND_2016,
    SQUARE_LATE,
    BistableConfig,
    ConductanceConfig,
    LateWeightConfig,
    ReceptorConfig,
    SoftBoundConfig,
)
from ...support.settings.base import (
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Settings,
    Share,
    TimeConstant,
    with_defaults,
)
from ..config import StudyConfig

# Found by trial with the default cell, which diverges at 0.025 ms.
LONGEST_STEP_MS = 0.02


Rate = Annotated[NonNegative, Field(le=300)]
Duration = Annotated[Number, Field(ge=1, le=600_000)]
Cycles = Annotated[PositiveCount, Field(le=1000)]
RuleName = Literal["calcium-2016", "calcium-2012", "pair", "triplet-cortex", "triplet-hippocampus"]
Probe = Literal["switch", "reset", "rates", "map", "transmission"]
Timing = Literal["simultaneous", "delayed", "random"]
Task = Literal["square", "bars", "classes", "overlap", "mnist", "correlation", "recognition"]


class DriveConfig(Settings):
    tonic_inhibitory_ua: Number = 3
    """Current into the inhibitory cell in the tonic state."""
    burst_inhibitory_ua: Number = -1.2
    """The same in the burst state; this is the switch."""
    tonic_noise_ua: NonNegative = 10
    """Each step, each excitatory cell gets a uniform current from 0 to this."""
    burst_noise_ua: NonNegative = 1
    """The same in the burst state."""
    pulse_ua: NonNegative = 50
    """A pulse, which makes one spike."""
    pulse_ms: Positive = Field(default=3, le=1000)
    """Its length."""
    jitter_periods: Share = 0.1
    """Standard deviation of each pulse's onset."""
    steady_output_ua: Number | None = None
    """If given, an output gets this current in the tonic state, in place of its pulses, noise and inhibition."""


class SpikeTimingConfig(Settings):
    depression: Share
    """A, at each input spike."""
    pair_potentiation: Share
    """B, at each output spike."""
    triplet_potentiation: Share
    """B₃, which the trace of earlier output spikes multiplies."""
    pre_tau_ms: TimeConstant = 16.8
    """Decay of the input's trace x."""
    post_tau_ms: TimeConstant = 33.7
    """Decay of the output's trace y."""
    triplet_tau_ms: TimeConstant
    """Decay of the output's trace z."""


class CircuitConfig(Settings):
    step_ms: Number = Field(default=0.01, ge=0.001)
    """The step of forward Euler."""
    rule: RuleName = "calcium-2016"
    """What changes the early weights."""
    initial_weight: Share = 0.5
    """The early weight at the start."""
    cell: ConductanceConfig = Field(default_factory=ConductanceConfig)
    receptors: ReceptorConfig = Field(default_factory=ReceptorConfig)
    drive: DriveConfig = Field(default_factory=DriveConfig)
    calcium_2016: SoftBoundConfig = Field(default_factory=lambda: SOFT_BOUND_2016)
    calcium_2012: BistableConfig = Field(default_factory=lambda: BISTABLE_2012)
    pair: SpikeTimingConfig = with_defaults(
        SpikeTimingConfig, depression=0.0053, pair_potentiation=0.0096, triplet_potentiation=0, triplet_tau_ms=40
    )
    triplet_cortex: SpikeTimingConfig = with_defaults(
        SpikeTimingConfig,
        depression=0.00826477,
        pair_potentiation=0,
        triplet_potentiation=0.0165746,
        triplet_tau_ms=56.3824,
    )
    triplet_hippocampus: SpikeTimingConfig = with_defaults(
        SpikeTimingConfig, depression=0.0035, pair_potentiation=0.0053, triplet_potentiation=0.008, triplet_tau_ms=40
    )

    @field_validator("step_ms")
    @classmethod
    def _check_step(cls, step_ms: float) -> float:
        if step_ms > LONGEST_STEP_MS:
            raise ValueError(
                f"so long a time step is unstable: forward Euler diverges in a spike. Use {LONGEST_STEP_MS} or less"
            )
        return step_ms


class TrainingConfig(Settings):
    cycles: Cycles
    """Tonic states, each with one pattern and followed by a burst state."""
    on_hz: Rate
    """Pulses to the pattern's pixels."""
    output_hz: Rate
    """Pulses to the output of its class."""
    late: LateWeightConfig = Field(default_factory=lambda: SQUARE_LATE)


_BARS_LATE = LateWeightConfig(initial=0.02, tau=50, cap=0.1)
_SLOW_LATE = _BARS_LATE.model_copy(update={"tau": 200.0})
_MNIST_LATE = LateWeightConfig(initial=0.001, tau=400, cap=0.04)
_SCALED_LATE = LateWeightConfig(initial=0.03, tau=25, cap=None)


def _training(cycles: int, late: LateWeightConfig, on_hz: float = 55, output_hz: float = 40) -> Any:
    return with_defaults(TrainingConfig, cycles=cycles, late=late, on_hz=on_hz, output_hz=output_hz)


class ProbeConfig(Settings):
    inputs: PositiveCount = Field(default=9, le=1000)
    """Input cells in the switch and the reset."""
    switch_ms: Duration = Field(default=3000, ge=2000)
    """Each of the switch's two states; their second halves are measured."""
    reset_late_weights: tuple[Positive, ...] = (0.02, 0.05, 0.1)
    """Fixed late weights under which a burst state resets early weights from 0 to 1."""
    rate_pairs_hz: tuple[tuple[Rate, Rate], ...] = (
        *((10, 0), (35, 0), (55, 0), (0, 40)),
        *((0, 45), (0, 55), (55, 40), (50, 55)),
    )
    """Rates of one input and one output, whose calcium and weight are recorded for one tonic state."""
    map_rates_hz: tuple[Rate, ...] = Field(default=(0, 1, *range(5, 61, 5)), min_length=1, max_length=100)
    """The map has each of these input rates with each of these output rates."""
    map_ms: Duration = 20_000
    """How long its cells fire."""
    unchanged_within: Positive = 0.01
    """In the map, a weight that moves by no more than this counts as unchanged."""
    synchronous_inputs: tuple[Annotated[PositiveCount, Field(le=1000)], ...] = (1, 2, 4)
    """Transmission: how many inputs fire."""
    timings: tuple[Timing, ...] = Field(default=get_args(Timing), min_length=1)
    """Transmission: whether they fire together, one after the other, or each at a random time in every period."""
    delay_ms: NonNegative = Field(default=10, le=1000)
    """Transmission: the lag of the second input when two are `delayed`. Other numbers of inputs never are."""
    summed_late_weights: tuple[Positive, ...] = (*(tenths / 10 for tenths in range(2, 11)), 1.2, 1.4, 1.6, 2, 2.8, 3.6)
    """Transmission: the late weight that they share among them."""
    transmission_ms: Duration = 3000
    """Transmission: how long they fire."""


class DigitsConfig(Settings):
    digits: tuple[Literal[0, 1, 2, 3, 4, 5, 6, 7, 8, 9], ...] = Field(default=(0, 1, 2), min_length=2)
    """One output for each."""
    side_pixels: PositiveCount = Field(default=22, le=28)
    """Images are cropped to a centred square."""
    on_above: Share = 0.5
    """A pixel is on above this share of full intensity."""
    per_digit: PositiveCount = Field(default=100, le=5000)
    """Patterns are drawn from this many training images of each digit."""
    seeds: PositiveCount = 1
    """At most this many seeds, since these runs are by far the longest."""


class RecognitionConfig(Settings):
    pattern_ms: Duration = 1000
    """How long each test pattern is shown."""
    above_hz: Positive = 20
    """A pattern is recognised if the output fires faster."""
    early_weights: tuple[Share, ...] = (0.55, 0.77)
    """Besides the trained circuit, test ones with these early weights and the bars' late weights at the cap."""
    rates_hz: tuple[Rate, ...] = Field(default=(55, 70, 80, 90, 100, 110), min_length=1)
    """Rates at which one whole bar is shown."""


class BurstConsolidationConfig(StudyConfig):
    seeds: PositiveCount = Field(default=3, le=10_000)
    """Runs of each condition."""
    tasks: tuple[Literal[Probe, Task], ...] = Field(default=get_args(Probe) + get_args(Task), min_length=1)
    """Five probes of the circuit, and the seven tasks."""
    data_dir: str = "data"
    """The folder that holds MNIST/raw, or into which it is downloaded."""
    tonic_ms: Duration = 15_000
    """Length of a tonic state."""
    burst_ms: Duration = 15_000
    """Length of a burst state, and of the rest that replaces it in S1."""
    off_hz: Rate = 0.01
    """Pulses to cells outside the pattern; there are none if the period exceeds the state."""
    rest_hz: Rate = 1
    """Pulses to all excitatory cells at rest."""
    most_cycles: Cycles | None = None
    """Ends every task after this many cycles."""
    lag_ms: NonNegative = 10
    """Correlation: ON pulses lead the output's by this, and OFF pulses lag by it."""
    steady_currents_ua: tuple[Number, ...] = (1,)
    """Square: a further variant for each, with it as `circuit.drive.steady_output_ua`."""
    depression_targets: tuple[Share, ...] = (0.2, 0.4)
    """Correlation: a further variant for each, of the 2016 rule with it as its `depression_target`."""
    circuit: CircuitConfig = Field(default_factory=CircuitConfig)
    probes: ProbeConfig = Field(default_factory=ProbeConfig)
    images: DigitsConfig = Field(default_factory=DigitsConfig)
    test: RecognitionConfig = Field(default_factory=RecognitionConfig)
    square: TrainingConfig = _training(8, SQUARE_LATE)
    square_capped: TrainingConfig = _training(8, SQUARE_LATE.model_copy(update={"cap": 0.08}))
    square_scaled: TrainingConfig = _training(10, _SCALED_LATE)
    bars: TrainingConfig = _training(10, _BARS_LATE)
    classes: TrainingConfig = _training(8, _BARS_LATE)
    classes_in_order: TrainingConfig = _training(8, _SLOW_LATE, output_hz=45)
    overlap: TrainingConfig = _training(4, _BARS_LATE)
    overlap_slower: TrainingConfig = _training(4, _BARS_LATE, on_hz=35)
    overlap_2012: TrainingConfig = _training(4, _SLOW_LATE, on_hz=40, output_hz=55)
    mnist_2016: TrainingConfig = _training(24, _MNIST_LATE)
    mnist_2012: TrainingConfig = _training(24, _MNIST_LATE, on_hz=40)
    correlation: TrainingConfig = _training(4, _BARS_LATE, on_hz=15, output_hz=15)
    correlation_slower: TrainingConfig = _training(4, _BARS_LATE, on_hz=10, output_hz=10)
    recognition: TrainingConfig = _training(30, _BARS_LATE.model_copy(update={"cap": 0.08}))

    @model_validator(mode="after")
    def _check_tasks(self) -> Self:
        if any(each.on_hz != each.output_hz for each in (self.correlation, self.correlation_slower)):
            raise ValueError("in the correlation task all cells share one rate; make on_hz and output_hz equal")
        if self.recognition.late.cap is None:
            raise ValueError("recognition is tested with late weights at the cap; give recognition.late.cap")
        if len(set(self.images.digits)) < len(self.images.digits):
            raise ValueError("images.digits names a digit twice; give each once")
        return self
