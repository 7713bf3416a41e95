"""Traced equations as a function of tensors: one compiled loop on a CPU or an NVIDIA GPU, and else torch's own."""

import ctypes
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from ...compiler import LANES, Code, Kernel, compiled
from ...compiler.cuda.source import MOST_QUICK_SLOTS, Source
from ...compiler.registers import SHORT
from ...equations import minimum
from ...equations.graph import Value, as_number
from ...equations.program import Evaluation, Program, Traced
from ...network.on_tensors import shaped_like
from ..cuda.devices import gpu_if_usable

# The count, the constants and the step.
_OTHER_SLOTS = 3


class Elementwise:
    """Computes some outputs for each element of its inputs. It records nothing for autograd."""

    def __init__(self, outputs: Mapping[str, Value]) -> None:
        self.outputs = list(outputs)
        self._traced = Traced.of({name: as_number(value) for name, value in outputs.items()})
        self.inputs = _tensor_inputs(self._traced.program)
        self._kernels: dict[torch.dtype, Kernel] = {}
        self._texts: dict[torch.dtype, str] = {}
        self._uploaded: dict[tuple[torch.device, torch.dtype], Tensor] = {}
        self._fits_a_gpu = len(self.inputs) + len(self.outputs) + _OTHER_SLOTS <= MOST_QUICK_SLOTS

    def _constants_on(self, device: torch.device, dtype: torch.dtype) -> Tensor:
        if (device, dtype) not in self._uploaded:
            self._uploaded[device, dtype] = torch.tensor([*self._traced.constants, 0], dtype=dtype, device=device)
        return self._uploaded[device, dtype]

    def __call__(self, inputs: Sequence[Tensor], step: int, like: Tensor) -> list[Tensor]:
        """The inputs are in the order of `self.inputs`. They and the results have the shape and the type of `like`."""
        gpu = gpu_if_usable(like.device) if self._fits_a_gpu else None
        if not (like.is_cpu or gpu):
            return self._by_torch(inputs, step, like)
        shape, dtype, device = like.shape, like.dtype, like.device
        if any(x.shape != shape or x.dtype != dtype or x.device != device for x in inputs):
            raise TypeError("The inputs of compiled equations differ in shape, type or device.")
        arrays = [x.contiguous() for x in inputs]
        results = [like.new_empty(shape) for _ in self.outputs]
        constants = self._constants_on(device, torch.float64)
        arguments = [like.numel(), constants.data_ptr(), *[x.data_ptr() for x in (*arrays, *results)]]
        if gpu:
            if dtype not in self._texts:
                self._texts[dtype] = _text_for_gpu(self._traced.program, dtype)
            gpu.start_quick(self._texts[dtype], [*arguments, step], like.numel())
            return results
        if dtype not in self._kernels:
            self._kernels[dtype] = compiled(_write, self._traced.program, _name_of(dtype))
        self._kernels[dtype].function((ctypes.c_int64 * len(arguments))(*arguments), step)
        return results

    def _by_torch(self, inputs: Sequence[Tensor], step: int, like: Tensor) -> list[Tensor]:
        program = self._traced.program
        constants = self._constants_on(like.device, torch.float64 if program.is_precise else like.dtype)
        given = dict(zip(self.inputs, inputs, strict=True), step=like.new_full((), step))
        values = Evaluation(program, constants, given.__getitem__)
        results = shaped_like(like, {name: values[name] for name in self.outputs})
        # Autograd needs each result to be a tensor of its own.
        return [x.clone() for x in results.values()]


def _tensor_inputs(program: Program) -> list[str]:
    return [name for name in program.reads() if name != "step"]


def _name_of(dtype: torch.dtype) -> str:
    return str(dtype).removeprefix("torch.")


def _text_for_gpu(program: Program, dtype: torch.dtype) -> str:
    """Its slots are the count, the constants, the inputs, the outputs and the step, in that order."""
    code = Source(_name_of(dtype))
    count, table = code.argument("count", "int64"), code.array("constants", "float64")
    inputs = {name: code.array(f"in.{name}") for name in _tensor_inputs(program)}
    outputs = {name: code.array(f"out.{name}") for name, _ in program.outputs}
    step = code.number(code.argument("step", "int64"))
    constant_count = sum(node.operation == "constant" for node in program.nodes)
    constants = [code.number(table[place], "float64" if program.is_precise else "") for place in range(constant_count)]
    # As plain numbers, literals would count as float32.
    literals = {
        place: code.number(node.label, "bool" if node.is_flag else "")
        for place, node in enumerate(program.nodes)
        if node.operation == "literal"
    }
    with code.loop(code.thread, count, code.threads, "int64") as member:
        given = {name: array[member] for name, array in inputs.items()} | {"step": step}
        values = Evaluation(program, constants, given.__getitem__, literals.get)
        for name, array in outputs.items():
            array[member] = values[name]
    return code.quick_text


def _write(code: Code, program: Program, real: str) -> None:
    """Its arguments are the count, the constants, the inputs and the outputs, in that order."""
    code.real = real
    count, table = code.whole("count"), code.table("constants", "float64")
    inputs = {name: code.reals(f"in.{name}") for name in _tensor_inputs(program)}
    outputs = {name: code.array(f"out.{name}") for name, _ in program.outputs}
    constant_count = sum(node.operation == "constant" for node in program.nodes)
    constants = [code.number(table[place], double=program.is_precise) for place in range(constant_count)]
    # As plain numbers, literals would count as float32.
    literals = {
        place: code.condition(node.label) if node.is_flag else code.number(node.label)
        for place, node in enumerate(program.nodes)
        if node.operation == "literal"
    }
    with code.loop(0, count, LANES) as first:
        lanes = code.lane_numbers() < minimum(count - first, LANES).to(SHORT)
        given = {name: array.vector(first, lanes) for name, array in inputs.items()} | {"step": code.number(code.index)}
        values = Evaluation(program, constants, given.__getitem__, literals.get)
        for name, array in outputs.items():
            array.set_vector(first, values[name], lanes)
