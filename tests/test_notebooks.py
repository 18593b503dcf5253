import json
import re
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
# The files that notebooks read, and where each is among the shared panels.
FILES = {
    "rates.csv": "unemployment/rates.csv",
    "political_terror.csv": "political_terror/units.csv",
}
every_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """A kernel of this interpreter. The stock one is whichever python is first on the PATH."""
    folder = tmp_path / "kernels" / "current"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": "current", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return folder.name


@pytest.mark.slow
@every_notebook
def test_runs_at_reduced_size(path, kernel, shared, tmp_path, monkeypatch):
    (tmp_path / "paper").symlink_to(FOLDER / "paper")
    for name, source in FILES.items():
        (tmp_path / name).symlink_to(shared / "data" / source)
    monkeypatch.setenv("BAYESPAIR_QUICK", "1")
    notebook = nbformat.read(path, as_version=4)
    committed = figures(notebook)
    resources = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, kernel_name=kernel, timeout=600, resources=resources).execute()
    assert figures(notebook) == committed


@every_notebook
def test_is_committed_with_the_outputs_of_one_clean_run(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    assert figures(notebook) > 0
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr"
        text = output.get("text") or output.data.get("text/plain", "")
        assert not re.search(r"(?<![\w/])/\w+/\w+", text), "an absolute path"
    assert path.stat().st_size < 650_000


def test_the_printed_probabilities_sum_to_one_but_for_one_misprint():
    table = pd.read_csv(FOLDER / "paper" / "forecast_probabilities.csv")
    totals = table.groupby(["method", "step", "series"])["probability"].sum()
    assert len(totals) == 2 * 12 * 6
    assert totals.index[(totals - 1).abs() > 0.0025].tolist() == [("A", 6, "Spain")]
