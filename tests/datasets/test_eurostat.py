import contextlib
import gzip
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pandas as pd
import pytest

import bayespair as bp

CODES = ["EL", "ES", "FI", "IT", "PT", "SK"]
MONTHS = pd.period_range("1997-10", "2024-05", freq="M")
RATES = np.random.default_rng(0).integers(40, 200, (len(MONTHS), 6)) / 10
HEADER = (
    "DATAFLOW,LAST UPDATE,freq,s_adj,age,unit,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS"
)
LINES = [
    f"ESTAT:UNE_RT_M(1.0),04/03/26 11:00:00,M,NSA,TOTAL,PC_ACT,T,{code},{month},{RATES[t, k]},,"
    for k, code in enumerate(CODES)
    for t, month in enumerate(MONTHS)
    if code != "EL" or t > 3
]
TABLE = "\r\n".join([HEADER, *LINES, ""]).encode()
QUEUED = b"""<?xml version="1.0"?><env:Envelope><env:Body><ns0:syncResponse><queued>
<id>98de05ea</id><status>SUBMITTED</status></queued></ns0:syncResponse></env:Body></env:Envelope>"""
DEFERRED = b'{"warning": {"status": 413, "label": "ASYNCHRONOUS_RESPONSE"}}'


class Service(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.requests += 1
        if server.pace == "silent":
            server.done.wait()
            return
        self.send_response(server.status)
        if server.length is not None:
            self.send_header("Content-Length", str(server.length))
        self.end_headers()
        with contextlib.suppress(OSError):
            while server.pace == "trickle" and not server.done.wait(0.02):
                self.wfile.write(b" ")
            self.wfile.write(server.body)

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def service(tmp_path):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Service)
    vars(server).update(status=200, body=TABLE, length=None, pace=None, requests=0)
    server.done = threading.Event()
    url = f"http://127.0.0.1:{server.server_port}/une_rt_m"
    server.get = lambda **options: bp.datasets.unemployment(
        **{"url": url, "cache": tmp_path} | options
    )
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    yield server
    server.done.set()
    server.shutdown()
    server.server_close()


def test_quarterly_means_of_the_papers_span(service):
    rates = service.get()
    assert list(rates) == ["Portugal", "Slovakia", "Finland", "Greece", "Spain", "Italy"]
    assert rates.index.equals(pd.period_range("1998Q1", "2023Q4", freq="Q"))
    expected = RATES[3:315].reshape(104, 3, 6).mean(axis=1)[:, [4, 5, 2, 0, 1, 3]]
    expected[0, 3] = np.nan  # Greece has only two months of its first quarter.
    np.testing.assert_allclose(rates, expected)
    assert len(bp.Panel(rates, cuts=[7.88, 10.4, 13.9])) == 104


@pytest.mark.parametrize(
    "body",
    [gzip.compress(TABLE), gzip.compress(gzip.compress(TABLE)), TABLE.rstrip()],
    ids=["gzipped", "twice", "no final newline"],
)
def test_other_forms_of_the_whole_table_are_read_and_cached(service, body):
    plain = service.get(end=None)
    service.body = body
    pd.testing.assert_frame_equal(service.get(end=None, refresh=True), plain)
    pd.testing.assert_frame_equal(service.get(end=None), plain)
    assert service.requests == 2


def test_the_latest_quarter_is_the_last_whole_one(service):
    assert str(service.get(end=None).index[-1]) == "2024Q1"


def test_the_cache_is_used_refreshed_and_repaired(service, tmp_path):
    first = service.get()
    pd.testing.assert_frame_equal(service.get(), first)
    assert service.requests == 1
    service.get(refresh=True)
    assert service.requests == 2
    (copy,) = tmp_path.iterdir()
    copy.write_bytes(TABLE[:5000])
    pd.testing.assert_frame_equal(service.get(), first)
    assert copy.read_bytes() == TABLE


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"status": 503}, "answered 503"),
        ({"body": b""}, "empty"),
        ({"body": HEADER.encode() + b"\n"}, "no rows"),
        ({"body": b"<html><body>Maintenance</body></html>\n"}, "HTML"),
        ({"body": TABLE[:-2000], "length": len(TABLE)}, "cut off"),
        ({"body": TABLE[:-5]}, "cut off"),
        ({"body": TABLE[: TABLE.rindex(b"\n", 0, -5000) + 1]}, "cut off"),
        ({"body": TABLE[: len(TABLE) // 3]}, "'PT'"),
        ({"body": gzip.compress(TABLE)[:-4]}, "cut off"),
        ({"body": gzip.compress(TABLE)[:-8] + bytes(8)}, "damaged"),
        ({"body": gzip.compress(bytes(21_000_000), 1)}, "far larger"),
        ({"body": QUEUED}, "queued the request"),
        ({"body": gzip.compress(QUEUED)}, "queued the request"),
        ({"body": DEFERRED}, "queued the request"),
        ({"body": DEFERRED, "status": 413}, "queued the request"),
        ({"pace": "silent"}, "timed out"),
        ({"pace": "trickle"}, "timed out"),
    ],
)
def test_a_bad_reply_is_named_and_never_cached(service, tmp_path, reply, cause):
    vars(service).update(reply)
    with pytest.raises(bp.DataError, match=cause):
        service.get(timeout=0.2 if "pace" in reply else 30)
    assert not list(tmp_path.iterdir())


def test_a_failed_refresh_keeps_the_copy(service):
    first = service.get()
    service.status = 500
    with pytest.raises(bp.DataError):
        service.get(refresh=True)
    pd.testing.assert_frame_equal(service.get(), first)


def test_offline(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(bp.DataError, match="offline"):
            bp.datasets.unemployment(
                url=f"http://127.0.0.1:{closed.getsockname()[1]}", cache=tmp_path
            )


def test_a_cache_that_cannot_be_written_only_warns(service, tmp_path):
    (tmp_path / "file").touch()
    with pytest.warns(bp.DataWarning, match="cached"):
        assert len(service.get(cache=tmp_path / "file")) == 104
