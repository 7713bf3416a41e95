"""Arrays and tensors of any type as plain NumPy arrays, with nothing lost on the way."""

from typing import Any

import numpy as np

from ...support.errors import InputError


def as_array(values: Any) -> np.ndarray:
    """Convert examples or labels to a plain NumPy array.

    Args:
        values: A list, an array that may be masked or sparse, or a tensor of any type, layout and device.

    Returns:
        The same values. Types that NumPy lacks, such as bfloat16, become float32. What was masked becomes NaN.
    """
    if hasattr(values, "get_mask"):  # torch's mask marks what is there, and NumPy's what is not
        values = np.ma.array(as_array(values.get_data()), mask=~as_array(values.get_mask()))
    elif hasattr(values, "detach"):
        tensor = values.detach().cpu()
        tensor = tensor.dequantize() if tensor.is_quantized else tensor.to_dense()
        is_foreign = tensor.is_floating_point() and str(tensor.dtype).startswith(("torch.bfloat", "torch.float8"))
        values = (tensor.float() if is_foreign else tensor).numpy(force=True)
    elif hasattr(values, "toarray"):
        values = values.toarray()
    elif isinstance(values, list | tuple) and any(hasattr(x, "detach") or np.ma.isMA(x) for x in values[:1]):
        values = [as_array(each) for each in values]
    if np.ma.is_masked(values):
        with_room_for_nan = values if values.dtype.kind in "iufbc" else values.astype(object)
        return np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(with_room_for_nan))
    return np.asarray(values)


def complex_refusal(origin: object) -> InputError:
    return InputError(
        f"{origin} holds complex numbers. Give their real and imaginary parts as features or channels of their own, "
        "or their magnitudes if the phase does not matter."
    )
