"""Fits, bootstraps, backtests and studies are the same to the bit wherever they run."""

import itertools
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.base.jobs import Runner, pools
from bayespair.errors import warn
from tests.copies import copy_package, edit
from tests.panels import diaries, persistent, quietly, with_gaps

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "error:Running in this process alone", "ignore:.*fork.*:DeprecationWarning"
    ),
]


def same(first, second):
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@pytest.fixture(scope="module")
def panel():
    return with_gaps(persistent("abcd", 200, 3), 0.02)


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    # With no dashboard, the scheduler would still serve its health page on every interface.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def executors(request):
    """Each is made when first asked for, and then serves the whole module."""
    with (
        ThreadPoolExecutor(3) as threads,
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as spawned,
    ):
        yield {
            "two": lambda: 2,
            "three": lambda: 3,
            "threads": lambda: threads,
            "spawn": lambda: spawned,
            "dask": lambda: request.getfixturevalue("client"),
            "dask executor": lambda: request.getfixturevalue("client").get_executor(),
        }
    pools.release()


@pytest.fixture
def executor(request, executors):
    return executors[request.param]()


def on(*names):
    return pytest.mark.parametrize("executor", names, indirect=True)


@on("three", "two", "threads", "spawn", "dask", "dask executor")
def test_map_with_a_choice_of_copulas(panel, executor):
    serial, parallel = (
        bp.Model(panel, copula=["frank", "gaussian"]).fit(executor=e) for e in (1, executor)
    )
    same(serial.summary(), parallel.summary())
    same(serial.cov, parallel.cov)
    same(serial.model.choices["copula"], parallel.model.choices["copula"])


@pytest.fixture(scope="module")
def sample():
    model = bp.Model(persistent("abc", 60, 2), predictors="own")
    options = {"draws": 40, "tune": 60, "chains": 2}

    def draws(**more):
        posterior = quietly(model.fit, "nuts", **options, **more).idata.posterior
        return np.concatenate([posterior[kind] for kind in ("threshold", "lag", "copula")], axis=2)

    return draws


@pytest.fixture(scope="module")
def serial_draws(sample):
    draws = sample(seed=3, executor=1)
    assert not np.array_equal(draws, sample(seed=4, executor=1))
    return draws


@pytest.mark.sampler
@on("two", "threads", "dask")
def test_nuts_with_a_seed(sample, serial_draws, executor):
    np.testing.assert_array_equal(sample(seed=3, executor=executor), serial_draws)


def test_the_chains_of_a_single_pair_run_side_by_side():
    both = threading.Barrier(2, timeout=120)

    class InTwos(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            def meeting():
                if arguments:  # The first call only asks whether the pool has started.
                    both.wait()
                return function(*arguments)

            return super().submit(meeting)

    with InTwos(2) as pool:
        model = bp.Model(persistent("ab", 60, 2))
        fit = quietly(model.fit, "nuts", seed=1, draws=40, tune=60, chains=2, executor=pool)
    assert fit.idata.posterior.sizes["chain"] == 2


@on("two", "threads", "spawn", "dask")
def test_bootstrap(panel, executor):
    fit = bp.Model(panel).fit()
    same(fit.bootstrap(5, 1, 1).estimates, fit.bootstrap(5, 1, executor).estimates)


@on("two", "threads", "spawn", "dask")
def test_backtest_whose_build_is_a_lambda_that_fits(panel, executor):
    def scores(executor):
        options = {"refits": 3, "horizon": 2, "draws": 20, "executor": executor}
        return quietly(bp.backtest, panel, lambda p: bp.Model(p).fit(executor=2), **options).scores

    same(scores(1), scores(executor))


@on("two", "threads", "spawn", "dask")
def test_study(executor):
    panels = persistent(periods=150, states=3, replications=4)
    panels[2] = panels[2].ranks.assign(a=1)

    def table(executor):
        with pytest.warns(bp.FitWarning, match="Of 4 fits: 1 failed"):
            return bp.study(panels, lambda p: bp.Model(p).fit(), executor=executor)

    same(table(1).drop(columns="seconds"), table(executor).drop(columns="seconds"))


def test_dask_workers_warn_unpack_the_data_once_and_keep_none(client):
    def task(shared, job):
        warn("doubt")
        return os.getpid(), id(shared)

    def held():
        from bayespair.base.jobs import worker

        return len(worker._opened)

    with pytest.warns(bp.FitWarning, match="doubt"):
        found = set(Runner(client).map(task, np.zeros(10), range(20), "Dask"))
    assert {pid for pid, *_ in found} <= set(client.run(os.getpid).values())
    assert len(found) == len({pid for pid, *_ in found})
    assert set(client.run(held).values()) == {0}


def test_a_dask_worker_starts_no_pool_of_its_own(client):
    assert client.submit(pools.is_worker).result()


@pytest.mark.parametrize("change", ["edited", "older"])
def test_a_dask_worker_with_other_code_is_refused(change, panel, client, tmp_path):
    copy = copy_package(tmp_path)
    if change == "edited":
        edit(copy)
    else:
        shutil.rmtree(copy / "base")
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as other:
        try:
            client.wait_for_workers(3, timeout=120)
            with pytest.raises(bp.ModelError, match="worker at tcp://127.0.0.1.*other code"):
                bp.Model(panel).fit(executor=client)
        finally:
            other.kill()
    while len(client.nthreads()) > 2:
        time.sleep(0.01)


def preceded_by(action, client):
    """The client's executor, on which each task first calls ``action`` with its own number."""
    executor, numbers = client.get_executor(pure=False), itertools.count()
    submit = executor.submit

    def task(number, function, *arguments):
        action(number)
        return function(*arguments)

    executor.submit = lambda *call: submit(task, next(numbers), *call)
    return executor


def test_a_fit_survives_the_loss_of_every_dask_worker(panel, client, tmp_path):
    serial, original = bp.Model(panel).fit(executor=1), set(client.run(os.getpid).values())

    def fatal(number):
        if os.getpid() in original and number >= 2:
            (tmp_path / str(os.getpid())).touch()
            while len(list(tmp_path.iterdir())) < 2:
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGKILL)

    same(bp.Model(panel).fit(executor=preceded_by(fatal, client)).summary(), serial.summary())
    assert {int(file.name) for file in tmp_path.iterdir()} == original


@pytest.mark.sampler
def test_nuts_survives_a_worker_lost_between_a_pairs_chains(sample, serial_draws, client, tmp_path):
    def fatal(number):
        if number == 3 and not (tmp_path / "killed").exists():  # The second pair's second chain.
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    np.testing.assert_array_equal(sample(seed=3, executor=preceded_by(fatal, client)), serial_draws)
    assert (tmp_path / "killed").exists()


def test_a_job_that_kills_every_dask_worker_stops_the_run(client):
    client.wait_for_workers(2)
    client.cluster.scheduler.allowed_failures = 0
    parent = os.getpid()
    with pytest.raises(BrokenExecutor, match="A worker died"):
        list(Runner(client).map(lambda *_: os.getpid() == parent or os._exit(1), 0, [0], "Fatal"))


@pytest.mark.parametrize(
    "build",
    [
        lambda panel: bp.Model(panel, priors="hierarchical"),
        lambda panel: bp.Model(diaries(25, 16)),
        lambda panel: bp.auto(panel),
    ],
    ids=["hierarchical", "units", "auto"],
)
@on("dask")
def test_pooled_mixed_and_averaged_fits(panel, build, executor):
    serial, parallel = (quietly(build(panel).fit, executor=e) for e in (1, executor))
    same(serial.summary(), parallel.summary())
    first, second = (fit.forecast(2, draws=200, seed=0).probs for fit in (serial, parallel))
    assert first.equals(second)
