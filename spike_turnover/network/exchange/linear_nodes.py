"""NIR's nodes that have no state, each as a sparse matrix on its flattened input, and a bias."""

import math
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch.nn import functional

LINEAR_KINDS = ("Linear", "Affine", "Scale", "Conv1d", "Conv2d", "SumPool2d", "AvgPool2d")
PASSING_KINDS = ("Input", "Output", "Flatten", "Delay")


def shape_of(types: dict[str, Any]) -> tuple[int, ...]:
    """From a node's `input_type` or `output_type`."""
    return tuple(int(length) for length in np.ravel(next(iter(types.values()))))


def matrix_and_bias(node: Any) -> tuple[Any, np.ndarray]:
    kind, shape, outputs = type(node).__name__, shape_of(node.input_type), math.prod(shape_of(node.output_type))
    bias = np.zeros(outputs)
    if kind == "Scale":
        return sparse.diags_array(np.broadcast_to(node.scale, shape).ravel().astype(float)).tocsr(), bias
    if kind in ("Linear", "Affine"):
        matrix = sparse.csr_array(
            sparse.block_diag(np.reshape(node.weight, (-1, *node.weight.shape[-2:]))), dtype=float
        )
        return matrix, np.broadcast_to(getattr(node, "bias", 0), node.weight.shape[:-1]).ravel()
    if kind.endswith("Pool2d"):
        window = np.ones((shape[0], 1, *np.broadcast_to(node.kernel_size, 2)))
        weight = window / window[0].size if kind == "AvgPool2d" else window
        return _convolution(weight, shape, node.stride, node.padding, 1), bias
    matrix = _convolution(node.weight, shape, node.stride, node.padding, node.dilation)
    return matrix, np.repeat(np.broadcast_to(node.bias, len(node.weight)), matrix.shape[0] // len(node.weight))


def _convolution(weight: np.ndarray, shape: tuple[int, ...], stride: Any, padding: Any, dilation: Any) -> Any:
    """`weight` is [channels out, channels in of one group, *window]. The window has one or two axes."""
    axes = len(shape) - 1

    def in_two_axes(given: Any, first: int) -> tuple[int, ...]:
        return (*[first] * (2 - axes), *np.broadcast_to(given, axes).astype(int).tolist())

    window, strides, dilations = (in_two_axes(each, 1) for each in (weight.shape[2:], stride, dilation))
    padding = padding.decode() if isinstance(padding, bytes) else padding
    if isinstance(padding, str):
        added = [(length - 1) * step * (padding == "same") for length, step in zip(window, dilations, strict=True)]
    else:
        added = [2 * each for each in in_two_axes(padding, 0)]
    # Each input is marked by its number, counted from 1, so that the padding's zeros stand for none.
    marks = torch.arange(1, math.prod(shape) + 1, dtype=torch.float64, device="cpu")
    sides = [side for both in reversed(added) for side in (both // 2, both - both // 2)]
    image = functional.pad(marks.view(1, shape[0], *in_two_axes(shape[1:], 1)), sides)
    seen = functional.unfold(image, window, dilations, 0, strides)[0].long().numpy()

    channels, taps, places = len(weight), weight[0].size, seen.shape[1]
    group = np.arange(channels) // (channels * taps // len(seen))
    source = seen.reshape(-1, taps, places)[group]
    target = np.arange(channels * places).reshape(channels, 1, places)
    source, target, amount = np.broadcast_arrays(source, target, weight.reshape(channels, taps, 1))
    inside = source > 0
    entries = amount[inside].astype(float), (target[inside], source[inside] - 1)
    return sparse.csr_array(entries, shape=(channels * places, len(marks)))
