"""Opening a saved fit, and writing labelled results as netCDF files."""

import io
import os
from typing import TYPE_CHECKING

from bayespair.api.fit import Fit
from bayespair.api.model import model_of
from bayespair.base.files import write_whole
from bayespair.errors import ModelError

if TYPE_CHECKING:
    import xarray as xr


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit written by ``Fit.save``. No code in the file is run.

    Parameters
    ----------
    path : str or path
        A file of this version or of any earlier one.

    Returns
    -------
    Fit
        With its data and model, and the estimates and errors that it was saved with.

    Raises
    ------
    DataError
        If the file is cut off, damaged, not a fit, or of a later format.

    Examples
    --------
    >>> import tempfile, bayespair as bp
    >>> fit = bp.Model(bp.datasets.gaussian_design(200, seed=1)).fit()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/fit.nc")
    ...     bp.load(f"{folder}/fit.nc").summary().equals(fit.summary())
    True
    """
    from bayespair.workflows import saving

    posterior = saving.load(path)
    return Fit(model_of(posterior.ensemble), posterior)


def to_netcdf(result: "xr.DataArray | xr.Dataset", path: str | os.PathLike[str]) -> None:
    """Write probabilities, paths or draws to a file that ``xarray.open_dataset`` opens.

    netCDF has no type for periods, time zones or mixed labels, so xarray's own ``to_netcdf``
    refuses most results. Here such coordinates are written as text. The result is not changed.

    Parameters
    ----------
    result : xarray.DataArray or xarray.Dataset
        Such as ``forecast.probs``, or what ``fit.predict`` or ``fit.impute`` returns.
    path : str or path
        The file to write. An earlier one stays whole if writing fails.

    Examples
    --------
    >>> import tempfile, xarray as xr, bayespair as bp
    >>> panel = bp.simulate({"a": [0], "b": [0]}, 60, start="2000Q1", seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bp.to_netcdf(bp.Model(panel).fit().forecast(2).probs, f"{folder}/probs.nc")
    ...     xr.load_dataset(f"{folder}/probs.nc")["time"].values.tolist()
    ['2015Q1', '2015Q2']
    """
    import numpy as np
    import xarray as xr

    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise ModelError(
            f"to_netcdf takes an array such as forecast.probs, not {type(result).__name__}."
        )
    text = np.vectorize(lambda label: "" if label is None else str(label), otypes=[str])
    coords = {
        name: (coord.dims, text(np.asarray(coord.to_index() if coord.ndim == 1 else coord, object)))
        for name, coord in result.coords.items()
        if not isinstance(coord.dtype, np.dtype) or coord.dtype == object
    }
    content = io.BytesIO()
    result.assign_coords(coords).to_netcdf(content, engine="h5netcdf")
    write_whole(path, content.getbuffer())
