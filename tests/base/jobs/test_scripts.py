"""Whole programs: scripts, notebooks, signals, terminals and bare machines."""

import os
import pty
import signal
import subprocess
import sys
import textwrap
import time
from contextlib import suppress

import psutil
import pytest

from bayespair.base.jobs import Runner

pytestmark = pytest.mark.slow

PATIENCE = 240  # Seconds after which a program is taken to hang.
MODEL = """
import bayespair as bp
model = bp.Model(bp.datasets.gaussian_design(200, seed=1))
"""


def script(folder, *parts):
    path = folder / "script.py"
    path.write_text("\n".join(map(textwrap.dedent, parts)))
    return [sys.executable, str(path)]


def finished(command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)
    assert done.returncode == 0, done.stderr
    return done


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_an_unguarded_script_runs_once_and_a_small_fit_imports_nothing_more(tmp_path):
    body = """
        import sys
        serial = model.fit().summary()
        print({"loky", "distributed", "rich.progress"} & set(sys.modules))
        print(model.fit(executor=2).summary().equals(serial), "distributed" in sys.modules)
    """
    exec(MODEL + "model.fit()", {})  # PyTensor, on a cold cache, imports Rich.
    done = finished(script(tmp_path, MODEL, body))
    assert (done.stdout, done.stderr) == ("set()\nTrue False\n", "")


def test_a_spawn_pool_in_an_unguarded_script_falls_back_with_a_note(tmp_path):
    body = """
        from concurrent.futures import ProcessPoolExecutor
        from multiprocessing import get_context
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            print(model.fit(executor=pool).summary().equals(model.fit().summary()))
    """
    done = finished(script(tmp_path, MODEL, body))
    assert done.stdout == "True\n"
    assert "Running in this process alone" in done.stderr
    assert "such as executor=2" in done.stderr


@pytest.mark.parametrize("how", ["Ctrl-C", "kill"])
def test_no_process_outlives_a_stopped_run(how, tmp_path):
    body = """
        import os, pathlib, signal, time
        from bayespair.base.jobs import Runner
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def task(_, job):
            pathlib.Path(f"{os.getpid()}.busy").touch()
            time.sleep(3600)
        list(Runner(2).map(task, None, range(9), "Waiting"))
    """
    options = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen(script(tmp_path, body), **options) as parent:
        try:
            until(lambda: len(list(tmp_path.glob("*.busy"))) == 2)
            children = psutil.Process(parent.pid).children(recursive=True)
            if how == "Ctrl-C":
                os.killpg(parent.pid, signal.SIGINT)  # A terminal signals the whole group.
            else:
                parent.kill()
            errors = parent.communicate(timeout=PATIENCE)[1]
            until(lambda: not any(map(alive, children)))
        except BaseException:
            os.killpg(parent.pid, signal.SIGKILL)
            raise
    if how == "Ctrl-C":
        assert errors.count("Traceback") == 1
        assert errors.endswith("KeyboardInterrupt\n")


def test_map_needs_neither_a_compiler_nor_a_home(tmp_path):
    (tmp_path / "file").touch()
    (tmp_path / "bin").mkdir()
    body = """
        import shutil, sys
        assert not any(map(shutil.which, ["cc", "gcc", "g++", "clang++"]))
        fit = model.fit(executor=2)
        assert "pytensor" in sys.modules
        print(fit.summary().to_csv())
    """
    kept = "OMP_", "OPENBLAS_", "MKL_", "PYTHONPATH"
    bare = {name: value for name, value in os.environ.items() if name.startswith(kept)} | {
        "PATH": str(tmp_path / "bin"),
        "HOME": str(tmp_path / "file" / "home"),
        "BAYESPAIR_CACHE": str(tmp_path / "file" / "cache"),
    }
    done, usual = finished(script(tmp_path, MODEL, body), env=bare), {}
    exec(MODEL, usual)
    assert done.stdout == usual["model"].fit().summary().to_csv() + "\n"
    assert "Running in this process alone" not in done.stderr


@pytest.fixture(scope="module")
def waited_for():
    """Runners whose user has already waited longer than a bar holds back."""
    runners = {wanted: Runner(1, wanted) for wanted in (None, True, False)}
    time.sleep(2.1)
    return runners


def shown(runner, long, capsys, monkeypatch, terminal):
    """What a run prints. A long one lasts until its bar is drawn, if one is on its way."""
    monkeypatch.setenv("TERM", "xterm")
    drawn = []
    if terminal:
        reader, writer = pty.openpty()
        os.set_blocking(reader, False)
        monkeypatch.setattr(sys, "stderr", os.fdopen(writer, "w"))

    def read():
        with suppress(BlockingIOError):
            drawn.append(os.read(reader, 2**16).decode(errors="replace"))
        return "".join(drawn)

    def task(_, job):
        if terminal and long and runner.progress is not False:
            until(lambda: "left" in read())

    list(runner.map(task, None, range(3), "[red]Label"))
    out, err = capsys.readouterr()
    assert out == ""
    if terminal:
        err = read()
        sys.stderr.close()
        monkeypatch.undo()
        os.close(reader)
    return err


@pytest.mark.parametrize("terminal", [False, True])
@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("wanted", [None, True, False])
def test_who_sees_a_bar(wanted, long, terminal, waited_for, capsys, monkeypatch):
    runner = waited_for[wanted] if long else Runner(1, wanted)
    text = shown(runner, long, capsys, monkeypatch, terminal)
    if wanted or (wanted is None and long and terminal):
        assert all(part in text for part in ("[red]Label", "3/3", "left"))
    else:
        assert text == ""


def test_a_notebook_has_workers_and_a_bar_that_leaves_nothing():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    cells = [
        MODEL + "import time\nserial = model.fit(progress=False).summary()\n"
        "assert model.fit(executor=2, progress=False).summary().equals(serial)",
        "slowly = lambda panel: time.sleep(3) or bp.Model(panel).fit()\n"
        "table = bp.study([model.panel] * 2, slowly, executor=2)",
        "fit = model.fit(progress=True)",
    ]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(c) for c in cells])
    frames = []

    class Watching(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            if index == 1 and message["msg_type"] == "update_display_data":
                frames.append(message["content"]["data"].get("text/plain", ""))
            return super().process_message(message, cell, index)

    Watching(notebook, timeout=PATIENCE, kernel_name="python3").execute()
    _, passing, kept = (cell.outputs for cell in notebook.cells)
    assert any("Fitting panels" in frame for frame in frames)
    assert [output.get("data") for output in passing] == [{}]
    assert ["3/3" in output["data"]["text/plain"] for output in kept] == [True]
