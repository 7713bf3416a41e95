"""A torch device "simulated", whose memory is the host's. It refuses what a GPU refuses, and counts the traffic.

Importing this registers the device for good, so only a process of its own may do that.
"""

from collections import Counter
from contextlib import contextmanager
from functools import partial

import torch
from torch.utils import _pytree, backend_registration

from spike_turnover.network.store import loans

backend_registration._setup_privateuseone_for_python_backend("simulated")
DEVICE = torch.device("simulated", 0)
aten = torch.ops.aten
# The host must wait for the result of these, or for the size of that.
WAITING = {"_local_scalar_dense", "nonzero", "masked_select", "equal", "bincount", "_unique2", "unique_consecutive"}
WAITING |= {"is_nonzero", "item", "allclose", "unique_dim"}
INDEXING = {"index", "index_put", "index_put_", "_index_put_impl_"}
FACTORIES = "empty.memory_format empty_strided arange arange.start arange.start_step zeros ones full scalar_tensor"
_traffic = Counter()


@contextmanager
def traffic():
    """Gives a Counter, which afterwards has the operations, waits, uploads, bytes_up and bytes_down within."""
    found, before = Counter(), _traffic.copy()
    yield found
    found.update(_traffic - before)


class OnDevice(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        layout = {"strides": values.stride(), "storage_offset": values.storage_offset(), "dtype": values.dtype}
        with torch.inference_mode(False):  # in which torch could make no view of an older tensor of this class
            tensor = torch.Tensor._make_wrapper_subclass(cls, values.shape, device=DEVICE, **layout)
        tensor.values_on_host = values
        return tensor

    def __repr__(self):
        return f"OnDevice({self.values_on_host})"

    def __deepcopy__(self, memo):
        return self.clone()

    def data_ptr(self):
        return self.values_on_host.data_ptr()

    def untyped_storage(self):
        return self.values_on_host.untyped_storage()

    def tolist(self):
        return self.cpu().tolist()

    def numpy(self):
        raise TypeError("can't convert a simulated device's tensor to numpy")

    @classmethod
    def __torch_dispatch__(cls, operation, types, arguments=(), keywords=None):
        return _run(operation, *arguments, **(keywords or {}))


def _note_copy(is_upward, size_bytes):
    _traffic.update({"uploads": 1, "bytes_up": size_bytes} if is_upward else {"waits": 1, "bytes_down": size_bytes})


def _note(operation, arguments, keywords):
    name, tensors = operation.overloadpacket.__name__, _pytree.tree_leaves((arguments, keywords))
    on_host = [x for x in tensors if type(x) is torch.Tensor and x.ndim]
    _traffic["operations"] += not operation.is_view
    _traffic["waits"] += name in WAITING or (name == "repeat_interleave" and "output_size" not in keywords)
    if name == "copy_" and type(arguments[0]) is not type(arguments[1]):
        _note_copy(isinstance(arguments[0], OnDevice), arguments[0].nbytes)
    elif name == "_to_copy" and keywords.get("device", DEVICE).type == "cpu":
        _note_copy(False, arguments[0].nbytes)
    elif name in INDEXING and isinstance(arguments[0], OnDevice):
        indices = [x for x in arguments[1] if x is not None]
        _traffic["waits"] += any(x.dtype == torch.bool for x in indices)
        for index in (x for x in indices if not isinstance(x, OnDevice)):
            _note_copy(True, index.nbytes)
        on_host = [x for x in on_host if not any(x is index for index in indices)]
        assert not on_host, f"{name} mixes devices"
    elif on_host or (name.endswith("_") and type(arguments[0]) is torch.Tensor):
        raise RuntimeError(f"Expected all tensors to be on the same device, but {name} found two")


def _run(operation, *arguments, **keywords):
    _note(operation, arguments, keywords)
    given = {}

    def on_host(x):
        if isinstance(x, OnDevice):
            given[id(x.values_on_host)] = x
            return x.values_on_host
        return torch.device("cpu") if isinstance(x, torch.device) else x

    goes_to_host = getattr(keywords.get("device"), "type", "") == "cpu"
    host_arguments, host_keywords = _pytree.tree_map(on_host, (arguments, keywords))
    result = operation(*host_arguments, **host_keywords)
    if goes_to_host:
        return result
    if operation is aten.copy_.default:
        return arguments[0]
    return _pytree.tree_map_only(torch.Tensor, lambda x: given[id(x)] if id(x) in given else OnDevice(x), result)


def _copy_from(source, target, non_blocking=False):
    """How `torch.tensor` fills a new tensor."""
    return _run(aten.copy_.default, target, source)


_library = torch.library.Library("aten", "IMPL")
for _name in FACTORIES.split():
    _packet, _, _overload = _name.partition(".")
    _library.impl(_name, partial(_run, getattr(getattr(aten, _packet), _overload or "default")), "PrivateUse1")
_library.impl("_copy_from", _copy_from, "PrivateUse1")


def _on_same_memory(values, on_host=loans._on_same_memory):
    """DLPack does not know this device, so the loans of its tensors go through the host's."""
    return OnDevice(on_host(values.values_on_host)) if isinstance(values, OnDevice) else on_host(values)


loans._on_same_memory, loans._DEVICES = _on_same_memory, (*loans._DEVICES, "simulated")
