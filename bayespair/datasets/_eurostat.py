"""The paper's unemployment series, from Eurostat."""

import io
import os
import tempfile
import time
from hashlib import sha256
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import pandas as pd
from platformdirs import user_cache_path

from bayespair.errors import DataError, DataWarning, warn
from bayespair.panel import printable
from bayespair.readers import read_covariates

_COUNTRIES = {
    "PT": "Portugal",
    "SK": "Slovakia",
    "FI": "Finland",
    "EL": "Greece",
    "ES": "Spain",
    "IT": "Italy",
}
_URL = (
    "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1/data/une_rt_m/"
    f"M.NSA.TOTAL.PC_ACT.T.{'+'.join(_COUNTRIES)}?format=SDMX-CSV"
)
_PAPER_ENDS = pd.Period("2023-12", "M")
_LARGEST_REPLY = 20_000_000


def unemployment(
    start: str | None = "1998Q1",
    end: str | None = "2023Q4",
    *,
    refresh: bool = False,
    cache: str | os.PathLike[str] | None = None,
    timeout: float = 30,
    url: str = _URL,
) -> pd.DataFrame:
    """Quarterly unemployment rates of the paper's six countries, downloaded from Eurostat.

    The rates are percentages of the labour force, not seasonally adjusted. Each is the mean of
    three months, and is missing unless all three are published. Eurostat revises its figures, so
    they differ from the paper's. ``bp.Panel(rates, cuts=[7.88, 10.4, 13.9])`` applies its cuts.

    Parameters
    ----------
    start, end : str or None
        The first and last quarter, by default the paper's. None takes all that there is.
    refresh : bool
        Download again, even if there is a cached copy.
    cache : path, optional
        The folder for that copy. The default is the user's cache folder.
    timeout : float
        Seconds after which to give up.
    url : str
        Where to ask for the monthly table, as SDMX-CSV.

    Returns
    -------
    pandas.DataFrame
        A row for each quarter and a column for each country.
    """
    try:
        span = slice(*(None if q is None else pd.Period(q, "Q") for q in (start, end)))
    except ValueError:
        raise DataError(
            f"start and end are quarters such as '1998Q1', not {start!r} and {end!r}."
        ) from None
    folder = user_cache_path("bayespair") if cache is None else Path(cache)
    copy = folder / f"une_rt_m-{sha256(url.encode()).hexdigest()[:12]}.csv"
    if not refresh:
        try:
            return _quarterly(copy.read_bytes()).loc[span]
        except (OSError, DataError):
            pass  # An absent or damaged copy is replaced.
    reply = _download(url, timeout)
    try:
        rates = _quarterly(reply)
    except DataError as error:
        raise DataError(
            f"Eurostat's reply is not the whole table. {error} Try again later."
        ) from None
    _store(reply, copy)
    return rates.loc[span]


def _download(url: str, timeout: float) -> bytes:
    deadline, reply = time.monotonic() + timeout, bytearray()
    try:
        with urlopen(url, timeout=timeout) as response:
            # The socket's time-out is for each wait, so a trickle could outlast it for ever.
            while piece := response.read1(1 << 16):
                reply += piece
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
                if len(reply) > _LARGEST_REPLY:
                    raise ValueError("the reply is far larger than the table")
            if getattr(response, "length", None):
                raise HTTPException
    except HTTPError as error:
        error.close()
        cause = f"the service answered {error.code} {error.reason}"
    except (OSError, ValueError) as error:
        cause = f"{getattr(error, 'reason', error)}. If you are offline, connect and try again"
    except HTTPException:
        cause = "the reply was cut off"
    else:
        return bytes(reply)
    raise DataError(
        f"Could not download the rates from Eurostat: {printable(cause)}. "
        f"You can also save {url} by other means, and open it with read()."
    )


def _quarterly(reply: bytes) -> pd.DataFrame:
    if not reply.strip():
        raise DataError("It is empty.")
    monthly = read_covariates(
        io.BytesIO(reply[: reply.rfind(b"\n") + 1] or reply),
        list(_COUNTRIES),
        "TIME_PERIOD",
        series="geo",
        value="OBS_VALUE",
    )
    if monthly.index.dtype != "period[M]" or (monthly.dtypes != "float64").any():
        raise DataError("It does not hold monthly rates.")
    # A reply that states no length shows a cut only by its last line, or by a series ending early.
    ends = [monthly[code].last_valid_index() for code in _COUNTRIES]
    if not reply.endswith(b"\n") or any(last is None or last < _PAPER_ENDS for last in ends):
        raise DataError("It was cut off.")
    quarters = monthly.groupby(monthly.index.asfreq("Q").rename("quarter"))
    # Rounding takes off the last bit's error, which could carry a mean of 10.4 over that cut.
    means = (quarters.sum(min_count=3) / 3).round(10)
    return means.rename(columns=_COUNTRIES).loc[: means.last_valid_index()]


def _store(reply: bytes, copy: Path) -> None:
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=copy.parent) as folder:
            draft = Path(folder, copy.name)
            draft.write_bytes(reply)
            draft.replace(copy)
    except OSError as error:
        warn(
            f"The download could not be cached in {copy.parent}: {error.strerror}. Choose a folder "
            "with cache=.",
            DataWarning,
        )
