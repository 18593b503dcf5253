import os
from fnmatch import fnmatchcase
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Markers are applied to the tests whose ids match these patterns.
SAMPLER = ["*nuts*", "*idata*", "*pymc*", "*::test_a_sampled_*"]
SLOW = [
    *SAMPLER,
    # Whole files: of other processes, simulation studies, and sweeps.
    "bayespair/plots/*",
    "tests/api/test_invariance.py::*",
    "tests/base/jobs/*",
    "tests/cli/test_process.py::*",
    "tests/inference/test_comparators.py::*",
    "tests/inference/test_recovery.py::*",
    "tests/prediction/test_conditioning.py::*_are_exact*",
    "tests/prediction/test_conditioning.py::*_is_exact*",
    "tests/report/test_page_browser.py::*",
    "tests/test_combinations.py::*",
    "tests/test_notebooks.py::test_runs_*",
    # Single tests that take over a second or two.
    "*::test_a_chosen_model_keeps_its_reasons",
    "*::test_a_crash_leaves_*",
    "*::test_a_killed_fit_*",
    "*::test_a_ragged_last_row_gets_a_nowcast",
    "*::test_a_random_form_reads_back_equal",
    "*::test_a_section_that_cannot_be_made_*",
    "*::test_a_selected_order_is_chosen_anew_*",
    "*::test_a_short_panel_gets_equal_weights",
    "*::test_a_tidy_file_needs_no_heavy_imports",
    "*::test_adjustment_matches_statsmodels*",
    "*::test_an_error_from_a_worker_*",
    "*::test_an_unvisited_state_*",
    "*::test_auto_chooses_anew_*",
    "*::test_auto_finds_*",
    "*::test_auto_forecasts_a_series_*",
    "*::test_auto_holds_its_own_*",
    "*::test_auto_is_calibrated*",
    "*::test_backtests",
    "*::test_choices_are_made_and_explained",
    "*::test_correlations_that_no_joint_*",
    "*::test_coverage_on_sticky_panels_*",
    "*::test_every_member_*",
    "*::test_every_real_panel_fits*",
    "*::test_first_and_last_go_by_*",
    "*::test_frank_is_left_*",
    "*::test_gaussian_matches_mpmath_in_the_tails*",
    "*::test_given_states_inform_*",
    "*::test_holding_agrees_with_*",
    "*::test_imputation_is_calibrated_*",
    "*::test_it_averages_members_*",
    "*::test_it_halves_the_errors_*",
    "*::test_joint_beats_average_*",
    "*::test_later_data_changes_nothing_*",
    "*::test_long_series_overrule_it",
    "*::test_many_series_are_abridged_*",
    "*::test_members_and_rivals_are_named",
    "*::test_numbers_are_never_cut_*",
    "*::test_probabilities_are_calibrated_*",
    "*::test_pytensors_spare_folder_*",
    "*::test_ragged_rows_*",
    "*::test_simulating_from_a_fit_*",
    "*::test_the_call_on_the_page_*",
    "*::test_the_exact_forecasts_*",
    "*::test_the_key_covers_*",
    "*::test_the_names_of_thirty_series_*",
    "*::test_the_other_estimators_agree",
    "*::test_the_papers_methods_are_conditioned_*",
    "*::test_the_papers_methods_match_enumeration*",
    "*::test_the_report_holds_its_own_command",
    "*::test_the_test_of_repeating_*",
    "*::test_tight_priors_decide_*",
    "*::test_wald_columns*",
    "*::test_what_is_given_selects_*",
    "*::test_written_numbers_read_back_*",
    "*_give_a_panel_or_a_data_error*",
]


@pytest.hookimpl(tryfirst=True)  # Before -m selects by them.
def pytest_collection_modifyitems(items):
    for item in items:
        for marker, patterns in (("sampler", SAMPLER), ("slow", SLOW)):
            if any(fnmatchcase(item.nodeid, pattern) for pattern in patterns):
                item.add_marker(marker)


@pytest.fixture(scope="session")
def shared():
    """The folder of real panels and reference values that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("../shared is absent")
    return folder
