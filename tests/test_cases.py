"""Each script among the shared cases once gave a wrong answer, and now asserts the right one."""

import runpy
import warnings

import pytest

SCRIPTS = [
    "backtest_accepts_later_fit",
    "backtest_late_dummy",
    "boolean_covariate_effect",
    "finer_covariates_sampled",
    "integer_levels_become_floats",
    "newer_data_forgets_na_values",
    "newer_rows_lose_deep_lags",
    "numbered_covariates_shift",
    "renumbered_newer_data",
    "save_with_later_text_covariate",
    "select_order_with_lag_prior",
    "states_differing_in_case",
    "sunday_to_thursday_week",
    "wald_mask_forms",
]


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_shared_case(name, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("default")  # As for a script that is run by itself.
        try:
            runpy.run_path(str(shared / "cases" / f"{name}.py"), run_name="__main__")
        except SystemExit as ended:
            assert not ended.code
