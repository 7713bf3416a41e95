"""Finding the modules in which a user has replaced a method that compiled code stands in for."""

from typing import Any

from ...network import Network, Population, Synapses
from ...support.errors import InputError
from ...support.subclasses import has_forward_hooks, overrides

# The methods that compiled code stands in for.
_COMPILED_METHODS = {
    Network: ("forward", "resting_state", "settled"),
    Population: ("forward", "resting_state", "settled"),
    Synapses: ("forward", "summed"),
}


def refuse_own_equations(network: Network) -> None:
    """A compiled engine runs the models, and so would pass over a module's own `forward`."""
    for name, module, base in _modules_of(network):
        if has_forward_hooks(module):
            raise InputError(
                f"'{name}' has a forward hook, which compiled code cannot call. "
                "Use the torch engine, or remove the hook."
            )
        if overrides(module, base, *_COMPILED_METHODS[base]):
            raise InputError(
                f"'{name}' has its own equations in {type(module).__name__}, which cannot be compiled. "
                "Use the torch engine, or write them as a model."
            )


def with_own_equations(network: Network) -> list[tuple[str, Any]]:
    """The modules, with their names, in which a user has replaced a method that compiled code stands in for."""
    return [(name, x) for name, x, base in _modules_of(network) if overrides(x, base, *_COMPILED_METHODS[base])]


def _modules_of(network: Network) -> list[tuple[str, Any, type]]:
    """Each with its name, and the class of ours that it is."""
    modules: list[tuple[str, Any, type]] = [("network", network, Network)]
    modules += [(name, population, Population) for name, population in network.populations.items()]
    return modules + [(name, synapses, Synapses) for name, synapses in network.projections.items()]
