"""Opening a saved fit."""

import os

from bayespair.api.fit import Fit
from bayespair.api.model import model_of
from bayespair.workflows import saving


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
    fitted = saving.load(path)
    return Fit(model_of(fitted.plan), fitted)
