"""An xarray variable whose values are computed when they are first read."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from bayespair.base.arrays import Array


class _Deferred(BackendArray):
    """It follows xarray's recipe for the lazy arrays of a file format."""

    def __init__(self, compute: Callable[[], Array], shape: tuple[int, ...], dtype: Any) -> None:
        self._compute, self.shape, self.dtype = compute, shape, np.dtype(dtype)

    @cached_property
    def _values(self) -> Array:
        return self._compute().reshape(self.shape).astype(self.dtype, copy=False)

    def __getitem__(self, key: Any) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(
            key, self.shape, support, self._values.__getitem__
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Deferred":
        """What it is computed from never changes, so a copy needs only values of its own."""
        return _Deferred(self._own_values, self.shape, self.dtype)

    def _own_values(self) -> Array:
        return self._values.copy()


def lazy(compute: Callable[[], Array], sizes: dict[str, int], dtype: Any) -> xr.Variable:
    deferred = _Deferred(compute, tuple(sizes.values()), dtype)
    cached = indexing.MemoryCachedArray(indexing.LazilyIndexedArray(deferred))
    return xr.Variable(tuple(sizes), cached)
