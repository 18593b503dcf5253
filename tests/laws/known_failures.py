"""The laws that do not hold yet: a pattern for the tests' names, and the cause.

Each is a strict expected failure, so whoever mends a cause must take its entry out.
"""

_DROPPING = "(random units|few units|nuts with units)"

KNOWN_FAILURES = {
    r"test_restated_data\[scale-covariate shifted-.*": (
        "The priors describe a row in which a scale's covariate is zero, however far that lies."
    ),
    r"test_restated_data\[(random|few|staggered) units-series reordered-(predict|effects)]": (
        "Intercepts are integrated at a few fixed points, which serve the first series best."
    ),
    r"test_they_agree_where_a_deeper_lag_is_carried": (
        "A forecast fills a missing deeper lag from the row after it, and the fit from that before."
    ),
    r"test_the_errors_of_very_few_units_in_either_order_of_the_series": (
        "Few units' scores span too few directions, and the correction stretches rounding errors."
    ),
    rf"test_a_new_units_early_rows_tell_of_its_level\[{_DROPPING}-(another|every other) .*": (
        "A row that lacks a lag tells nothing of its unit's level, and nothing warns of it."
    ),
    r"test_early_rows_that_lack_covariates_tell_of_the_level.*": (
        "A newer row that lacks a covariate tells nothing of the level, and nothing warns of it."
    ),
    r"test_no_backtest_reads_a_lagged_covariate_past_its_origin.*": (
        "By default a backtest reads every covariate's true future, even that of a lagged one."
    ),
}
