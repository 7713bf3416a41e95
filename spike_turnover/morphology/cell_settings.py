"""Settings of the striatal projection neuron of Dorman & Blackwell (2021). Its channels hold their own."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ..support.settings.base import Count, NonNegative, Number, Positive, PositiveCount, Settings, Share, with_defaults

_Slabs = Annotated[tuple[Positive, ...], Field(min_length=1, max_length=20)]
_MOST_RECORDED_VALUES = 5 * 10**8


class ReceptorConfig(Settings):
    rise_ms: Positive = 2.2
    """A spike adds the difference of two exponentials. This is the time constant of the faster."""
    decay_ms: Positive = 4
    """The time constant of the slower."""
    reversal_mv: Number = 5
    """Its reversal potential."""
    peak_ns: NonNegative = 0.25
    """The peak conductance of one spike."""

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.rise_ms >= self.decay_ms:
            raise ValueError("rise_ms is not below decay_ms; lower it")
        return self


class NmdaConfig(ReceptorConfig):
    block: NonNegative = 18
    """Magnesium leaves 1/(1 + block·e^(−slope·V)) of the conductance."""
    block_slope_per_mv: NonNegative = 0.099
    """The slope in that formula."""
    calcium_share: Share = 0.05
    """The share of the conductance that passes calcium."""
    thermal_mv: Positive = 13.0617
    """RT/2F, the thermal voltage of an ion with two charges."""
    outside_micromolar: Positive = 1200
    """Calcium outside the cell."""


class BufferConfig(Settings):
    total_micromolar: NonNegative = 80
    """Its concentration, bound and free."""
    binding_per_micromolar_ms: Positive = 0.028
    """Rate of binding calcium."""
    release_per_ms: Positive = 0.0196
    """Rate of releasing it."""


class CalciumConfig(Settings):
    rest_micromolar: Positive = 0.05
    """Calcium at rest. Spines start at it, and the dendrite stays at it."""
    head_slabs_um: _Slabs = (0.07, 0.21, 0.22)
    """The thickness of each slab of the head, from its tip. The rule reads the first."""
    neck_slabs_um: _Slabs = (0.1667, 0.3333)
    """The thickness of each slab of the neck."""
    dendrite_slab_um: Positive = 0.1
    """The thickness of the dendrite's outer shell."""
    head_diameter_um: Positive = 0.5
    """Diameter of the head."""
    neck_diameter_um: Positive = 0.12
    """Diameter of the neck."""
    diffusion_um2_per_ms: NonNegative = 0.2
    """Diffusion of free calcium."""
    influx_per_pa_ms: Positive = 5.1821
    """µM·µm³ of calcium in a current of 1 pA for 1 ms."""
    fixed_buffer_micromolar: NonNegative = 3500
    """The concentration of a buffer that is fast enough to be at equilibrium."""
    fixed_buffer_half_micromolar: Positive = 50
    """Its dissociation constant."""
    pump_rates_micromolar_um_per_ms: tuple[NonNegative, NonNegative] = (0.01, 0.08)
    """The greatest flux of each pump, in µM·µm/ms."""
    pump_halves_micromolar: tuple[Positive, Positive] = (0.3, 1)
    """The calcium at which each pump has half its greatest flux."""
    calbindin: BufferConfig = Field(default_factory=BufferConfig)
    """The buffer calbindin."""
    calmodulin_c: BufferConfig = with_defaults(
        BufferConfig, total_micromolar=15, binding_per_micromolar_ms=0.006, release_per_ms=0.0091
    )
    """The slow binding site of the buffer calmodulin."""
    calmodulin_n: BufferConfig = with_defaults(
        BufferConfig, total_micromolar=15, binding_per_micromolar_ms=0.1, release_per_ms=1
    )
    """Its fast binding site."""


class SpinesConfig(Settings):
    from_um: NonNegative = 26.1
    """Compartments have spines if they end farther than this from the root, in a straight line."""
    to_um: Positive = 300
    """They must also end nearer than this."""
    density_per_um: NonNegative = 5.78
    """Their density is this times a difference of two exponentials of the distance beyond `from_um`."""
    rise_um: Positive = 24.9
    """The length constant of the faster exponential."""
    decay_um: Positive = 106.2
    """The length constant of the slower."""
    area_um2: Positive = 0.9738937
    """The membrane of one spine, 0.31π."""
    channel_area_um2: Positive = 0.7853982
    """The part of it with channels, 0.25π."""
    neck_gigaohm: Positive = 0.5
    """The resistance of its neck."""


class CableNeuronConfig(Settings):
    """A `CableNeuron`'s constants, apart from its channels. The defaults are those of Dorman & Blackwell (2021)."""

    step_ms: Positive = Field(default=0.1, ge=0.001, le=0.25)
    """The time step."""
    capacitance_pf_per_um2: Positive = 0.011392
    """Capacitance of the membrane."""
    membrane_ohm_m2: Positive = 6.0165
    """Specific resistance of the membrane."""
    leak_mv: Number = -87.993
    """Reversal of the leak."""
    axial_gigaohm_um: Positive = 0.0013015
    """Resistivity of the cytoplasm."""
    initial_mv: Number = -86
    """The voltage at which the cell starts, with its gates at equilibrium."""
    spike_mv: Number = 0
    """A somatic spike is an upward crossing of this."""
    lowest_mv: Number = Field(default=-140, ge=-1000)
    """The lowest voltage in the table of gates. A voltage outside the table stops the run."""
    highest_mv: Number = Field(default=80, le=1000)
    """The highest voltage in that table."""
    table_step_mv: Number = Field(default=0.25, ge=0.01, le=5)
    """The table's spacing."""
    compartment_lambdas: Number = Field(default=0.1, ge=0.001, le=10)
    """SWC points are merged into compartments of at most this many length constants."""
    lambda_hz: Positive = 100
    """The frequency at which that length constant is measured."""
    spines: SpinesConfig = Field(default_factory=SpinesConfig)
    """Where the dendrites have spines, and a spine's size."""
    calcium: CalciumConfig = Field(default_factory=CalciumConfig)
    """The diffusion, buffers and pumps of calcium in a spine."""
    ampa: ReceptorConfig = Field(default_factory=ReceptorConfig)
    """The fast excitatory receptor of a spine, which the weight scales."""
    nmda: NmdaConfig = with_defaults(NmdaConfig, rise_ms=4.46, decay_ms=281.25)
    """The slow excitatory receptor of a spine, which magnesium blocks and which lets in calcium."""
    gaba: ReceptorConfig = with_defaults(ReceptorConfig, rise_ms=0.25, decay_ms=3.75, reversal_mv=-60, peak_ns=1)
    """The receptor of an inhibitory contact."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if not self.lowest_mv < self.initial_mv < self.highest_mv:
            raise ValueError("initial_mv is not between lowest_mv and highest_mv; move it there")
        return self


class WiringConfig(Settings):
    spines: PositiveCount = 164
    """Stimulated spines in an even wiring, if the cell has the sites and the input has the trains."""
    sites_per_um: Positive = Field(default=0.1, le=10)
    """The spacing of those sites."""
    clustered_spines: PositiveCount = 176
    """Stimulated spines in a clustered wiring, rounded up to equal clusters."""
    most_clusters: PositiveCount = 29
    """It has from 1 to this many."""
    uses_of_a_train: PositiveCount = 2
    """A train reaches at most this many spines, or far inhibitory contacts."""
    peak_spread: Share = Field(default=0.05, le=0.2)
    """Relative standard deviation of AMPA peaks over spines, and of GABA peaks over compartments."""
    inhibitory_slots: Count = Field(default=4, le=1000)
    """Inhibitory contacts that a compartment can take."""
    near_um: NonNegative = 80
    """Compartments up to here are near."""
    near_contacts: Count = 240
    """Inhibitory contacts on those, if they have the slots."""
    near_trains: PositiveCount = Field(default=30, le=10**4)
    """The Poisson trains that these share equally."""
    near_hz: NonNegative = Field(default=11.2, le=1000)
    """Their rate."""
    far_contacts: Count = 55
    """Inhibitory contacts on the other compartments."""
    far_trains: PositiveCount = Field(default=100, le=10**4)
    """The Poisson trains that these draw from."""
    far_hz: NonNegative = Field(default=8, le=1000)
    """Their rate."""


def recording_fits(steps: float, samples: float, compartments: int, spines: int) -> bool:
    """A sample holds each compartment's voltage, and each spine's voltage and calcium."""
    return steps + samples * (compartments + 2 * spines) <= _MOST_RECORDED_VALUES
