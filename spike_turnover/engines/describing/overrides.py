"""Finding the modules in which a user has replaced a method that compiled code stands in for."""

from torch import nn

from ...network import Network
from ...support.errors import InputError
from ...support.subclasses import has_forward_hooks, is_users

_COMPILED_METHODS = ("forward", "resting_state", "settled", "summed")


def refuse_own_equations(network: Network, remedy: str = "") -> None:
    """A compiled engine runs the models, and so would pass over a module's own `forward`."""
    for name, module in _modules_of(network):
        if has_forward_hooks(module):
            raise InputError(
                f"'{name}' has a forward hook, which compiled code cannot call. "
                + (remedy or "Use the torch engine, or remove the hook.")
            )
        if is_users(module, *_COMPILED_METHODS):
            raise InputError(
                f"'{name}' has its own equations in {type(module).__name__}, which cannot be compiled. "
                + (remedy or "Use the torch engine, or write them as a model.")
            )


def has_own_equations(network: Network) -> bool:
    return any(is_users(module, *_COMPILED_METHODS) for _, module in _modules_of(network))


def runs_only_our_modules(network: Network) -> bool:
    """Whether no module has a hook, or a method of the user's in place of ours."""
    return not any(map(has_forward_hooks, network.modules())) and not has_own_equations(network)


def _modules_of(network: Network) -> list[tuple[str, nn.Module]]:
    return [("network", network), *network.populations.items(), *network.projections.items()]
