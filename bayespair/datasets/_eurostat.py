"""The paper's unemployment series, from Eurostat."""

import io
import os
import re
import time
import zlib
from contextlib import suppress
from hashlib import sha256
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

import pandas as pd
from platformdirs import user_cache_path

from bayespair.base.files import user_path, write_whole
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
_GZIP = b"\x1f\x8b"
# In place of a table that takes time to prepare, the service sends a note in XML or JSON.
_QUEUED = re.compile(rb"\s*[<{].*?(\bqueued\b|ASYNCHRONOUS_RESPONSE|>SUBMITTED<)", re.S | re.I)
_QUEUED_CAUSE = "the service has queued the request. Try again in a few minutes"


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
    folder = user_cache_path("bayespair") if cache is None else user_path(cache)
    copy = folder / f"une_rt_m-{sha256(url.encode()).hexdigest()[:12]}.csv"
    if not refresh:
        with suppress(OSError, DataError):  # An absent or damaged copy is replaced.
            return _quarterly(copy.read_bytes()).loc[span]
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
        body = _unzipped(bytes(reply))
    except HTTPError as error:
        cause = f"the service answered {error.code} {error.reason}"
        with error, suppress(OSError, HTTPException):
            if error.code == 413 and _QUEUED.match(error.read1(1 << 16)):
                cause = _QUEUED_CAUSE
    except zlib.error:
        cause = "the compressed reply is damaged"
    except (OSError, ValueError) as error:
        cause = f"{getattr(error, 'reason', error)}. If you are offline, connect and try again"
    except HTTPException:
        cause = "the reply was cut off"
    else:
        if not _QUEUED.match(body):
            return body
        cause = _QUEUED_CAUSE
    raise DataError(
        f"Could not download the rates from Eurostat: {printable(cause)}. "
        f"You can also save {url} by other means, and open it with read()."
    )


def _unzipped(reply: bytes) -> bytes:
    """A table that is asked for compressed may be compressed again on its way."""
    for _ in range(2):
        if reply.startswith(_GZIP):
            stream = zlib.decompressobj(wbits=31)
            reply = stream.decompress(reply, _LARGEST_REPLY)
            if len(reply) == _LARGEST_REPLY:
                raise ValueError("the reply is far larger than the table")
            if not stream.eof:
                raise HTTPException
    return reply


def _quarterly(reply: bytes) -> pd.DataFrame:
    if not reply.strip():
        raise DataError("It is empty.")
    # A reply that states no length shows a cut only by its last line, or by a series ending early.
    lines = reply.strip().splitlines()
    short = lines[-1].count(b",") < lines[0].count(b",")
    monthly = read_covariates(
        io.BytesIO(b"\n".join(lines[:-1] if short else lines)),
        list(_COUNTRIES),
        "TIME_PERIOD",
        series="geo",
        value="OBS_VALUE",
    )
    if monthly.index.dtype != "period[M]" or (monthly.dtypes != "float64").any():
        raise DataError("It does not hold monthly rates.")
    ends = [monthly[code].last_valid_index() for code in _COUNTRIES]
    if short or any(last is None or last < _PAPER_ENDS for last in ends):
        raise DataError("It was cut off.")
    quarters = monthly.groupby(monthly.index.asfreq("Q").rename("quarter"))
    # Floating-point error could otherwise put a mean of exactly 10.4 above that cut.
    means = (quarters.sum(min_count=3) / 3).round(10)
    return means.rename(columns=_COUNTRIES).loc[: means.last_valid_index()]


def _store(reply: bytes, copy: Path) -> None:
    try:
        copy.parent.mkdir(parents=True, exist_ok=True)
        write_whole(copy, reply)
    except OSError as error:
        warn(
            f"The download could not be cached in {copy.parent}: {error.strerror}. Choose a folder "
            "with cache=.",
            DataWarning,
        )
