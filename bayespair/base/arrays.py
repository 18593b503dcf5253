"""Names for the kinds of array that the package passes around."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Tensor = Any  # A PyTensor variable, left untyped so that naming it does not import PyTensor.
