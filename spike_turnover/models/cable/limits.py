"""How much one call of a reconstructed neuron may record."""

_MOST_RECORDED_VALUES = 5 * 10**8  # in all of its arrays


def recording_fits(steps: float, samples: float, compartments: int, spines: int) -> bool:
    """A sample holds each compartment's voltage, and each spine's voltage and calcium."""
    return steps + samples * (compartments + 2 * spines) <= _MOST_RECORDED_VALUES
