"""What `Engine.run` returns."""

from dataclasses import dataclass, field

from torch import Tensor


@dataclass(frozen=True)
class Activity:
    """What happened in a batch of trials, as `Engine.run` returns it.

    Tensors are on the network's device. Cells are numbered through all populations, in the network's order. A sample
    is taken after every `record_every` steps.
    """

    spike_counts: Tensor
    """How often each cell fired, as [trials, cells]."""
    calcium: dict[str, Tensor]
    """For each projection that collects calcium, its final level as [trials, synapses]. Empty without `learning`."""
    raster: Tensor | None = None
    """Whether each cell fired in each step, as [trials, steps, cells]. None unless `raster` was asked for."""
    soma_mv: dict[int, Tensor] = field(default_factory=dict)
    """For each cell in `voltages_of`, its soma's voltage as [trials, samples]. A spike is sampled before its reset."""
    branch_mv: dict[int, Tensor] = field(default_factory=dict)
    """For each cell in `voltages_of`, its branches' voltages as [trials, samples, branches]."""
    traces: dict[str, Tensor] = field(default_factory=dict)
    """For each variable in `record`, its values as [trials, samples, chosen cells, branches or synapses]."""
    synapses: dict[str, dict[str, Tensor]] = field(default_factory=dict)
    """The final values of the synapses' variables that can change, as [trials, synapses].

    They are listed by projection and then by variable, as in `synapses["input"]["weight"]`. Empty without `learning`.
    """
    input_counts: Tensor | None = None
    """How often each input fired, as [trials, inputs]. None without `learning`."""
    _label: int | None = field(default=None, repr=False)
    _number: int = field(default=0, repr=False)
    """A Learner notes the trial's label and number, for an override of a rule's `forward` that does not take them."""
