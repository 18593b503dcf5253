"""The manual's examples run and show what they print, and its figures and links are current."""

import re
import tomllib

import pytest

import bayespair as bp
from tests import headlines, manual
from tests.manual import PAGES, ROOT

README = ROOT / "README.md"
WITH_EXAMPLES = [page for page in PAGES if manual.EXAMPLE.search(page.read_text())]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run_in_an_empty_folder_and_show_their_output(page):
    remedy = f"Run python -m tests.manual {page.relative_to(ROOT)}"
    for example, printed, figure in manual.results(page.read_text()):
        shown = example["output"] or ""
        if not example["varies"] and not manual.agree(shown, printed):
            assert shown == printed, remedy
        assert bool(example["picture"]) == bool(figure), remedy


def test_outputs_agree_only_up_to_rounding():
    assert manual.agree("tau  0.37\n", "tau 0.38")
    assert not manual.agree("tau 0.37", "tau 0.39")
    assert not manual.agree("tau 0.37", "rho 0.37")
    assert not manual.agree("rows 37", "rows 38")


def test_the_headline_figures_are_those_of_the_tables():
    shown = headlines.between(README, "headlines").strip()
    assert shown == headlines.headlines(), "Run python -m tests.headlines"


@every_page
def test_no_table_of_measurements_is_empty(page):
    assert re.findall(r"<!-- (\S+) -->\s*<!-- /", page.read_text()) == []


@every_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page_and_notebook():
    paths = [path.relative_to(ROOT) for path in (*PAGES[1:], *ROOT.glob("notebooks/*.ipynb"))]
    assert [path for path in paths if f"({path.as_posix()})" not in README.read_text()] == []


def test_the_version_is_the_same_everywhere():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert declared == bp.__version__
