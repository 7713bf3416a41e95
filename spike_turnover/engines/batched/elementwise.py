"""Traced equations as a function of tensors: one compiled loop on the CPU, and torch's own operations elsewhere."""

import ctypes
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from ...compiler import LANES, Code, Kernel, compiled
from ...compiler.registers import SHORT
from ...equations import minimum
from ...equations.graph import Value, as_number
from ...equations.program import Evaluation, Program, Traced
from ...network.on_tensors import shaped_like


class Elementwise:
    """Computes some outputs for each element of its inputs. It records nothing for autograd."""

    def __init__(self, outputs: Mapping[str, Value]) -> None:
        self.outputs = list(outputs)
        self._traced = Traced.of({name: as_number(value) for name, value in outputs.items()})
        self.inputs = _tensor_inputs(self._traced.program)
        self._kernels: dict[torch.dtype, Kernel] = {}
        self._uploaded: dict[tuple[torch.dtype, torch.device], Sequence[Tensor]] = {}

    @cached_property
    def _constants(self) -> np.ndarray:
        return np.array([*self._traced.constants, 0])

    def __call__(self, inputs: Sequence[Tensor], step: int, like: Tensor) -> list[Tensor]:
        """The inputs are in the order of `self.inputs`. They and the results have the shape and the type of `like`."""
        if not like.is_cpu:
            return self._by_torch(inputs, step, like)
        if like.dtype not in self._kernels:
            self._kernels[like.dtype] = compiled(_write, self._traced.program, str(like.dtype).removeprefix("torch."))
        if any(x.shape != like.shape or x.dtype != like.dtype or not x.is_cpu for x in inputs):
            raise TypeError("The inputs of compiled equations differ in shape, type or device.")
        arrays = [x.contiguous() for x in inputs]
        results = [like.new_empty(like.shape) for _ in self.outputs]
        arguments = [like.numel(), self._constants.ctypes.data, *[x.data_ptr() for x in (*arrays, *results)]]
        self._kernels[like.dtype].function((ctypes.c_int64 * len(arguments))(*arguments), step)
        return results

    def _by_torch(self, inputs: Sequence[Tensor], step: int, like: Tensor) -> list[Tensor]:
        program = self._traced.program
        kind = torch.float64 if program.is_precise else like.dtype, like.device
        if kind not in self._uploaded:
            self._uploaded[kind] = torch.tensor(self._constants, dtype=kind[0], device=kind[1]).unbind()
        given = dict(zip(self.inputs, inputs, strict=True), step=like.new_full((), step))
        values = Evaluation(program, self._uploaded[kind], given.__getitem__)
        results = shaped_like(like, {name: values[name] for name in self.outputs})
        # Autograd needs each result to be a tensor of its own.
        return [x.clone() for x in results.values()]


def _tensor_inputs(program: Program) -> list[str]:
    return [name for name in program.reads() if name != "step"]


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
