"""The page's heading for each field. The workbook, the terminal and JSON keep the field's name."""

from pdzoo.analyses.calibrate import METHODS

_HEADINGS = {
    "ok": "Sound",
    "of": "Counted",
    "pd": "Assigned PD",
    # Summaries
    "sd": "Standard deviation",
    "q05": "5% quantile",
    "q50": "Median",
    "q95": "95% quantile",
    "lower": "Lower limit",
    "upper": "Upper limit",
    "ratio": "Ratio of the means",
    # The average, and the bridge from it
    "confidence": "Confidence level",
    "average_last_5": "Average of the last five years",
    "average_2008_2018": "Average of 2008-2018",
    # Comparison
    "elpd_loo": "Held-out score",
    "se": "Its standard error",
    "elpd_waic": "Score by WAIC",
    "elpd_diff": "Behind the best",
    "diff_se": "Standard error of that gap",
    "max_pareto_k": "Worst reweighting index",
    "pareto_k": "Reweighting index",
    "refits": "Years refitted",
    # Diagnostics
    "nuts": "Mean by NUTS",
    "exact": "Exact mean",
    "importance_sampling": "Mean by importance sampling",
    "interval_probability": "Probability of NUTS's 90% interval",
    "interval_gap_in_mcse": "Its gap from 0.9, in errors",
    "mcse": "Monte Carlo error",
    "gap_in_mcse": "Gap, in such errors",
    "rhat": "R-hat",
    # Borrowing
    "reference_pd": "The reference's PD",
    "with_mean": "With: mean",
    "with_q05": "With: 5% quantile",
    "with_q95": "With: 95% quantile",
    "without_mean": "Without: mean",
    "without_q05": "Without: 5% quantile",
    "without_q95": "Without: 95% quantile",
    "own_weight": "Weight of its own data",
    "master_pd": "Master scale's PD",
    "times_master": "Mean over the master scale's",
    # Forecasts
    "cumulative_pd": "Cumulative PD",
    "marginal_pd": "Marginal PD",
    "cumulative_q05": "Cumulative PD, 5% quantile",
    "cumulative_q95": "Cumulative PD, 95% quantile",
    "defaults_mean": "Defaults, mean",
    "defaults_q05": "Defaults, 5% quantile",
    "defaults_q50": "Defaults, median",
    "defaults_q95": "Defaults, 95% quantile",
    # Margins and capital
    "best_estimate_source": "Taken from",
    "moc_a": "Margin A (data)",
    "moc_b": "Margin B (change)",
    "moc_c": "Margin C (estimation)",
    "order_raise": "Raise to keep the order",
    "final_pd": "Final PD",
    "floored_pd": "Final PD after the floor",
    "risk_weight_q05": "Risk weight, 5% quantile",
    "risk_weight_q95": "Risk weight, 95% quantile",
    "ead": "EAD",
    "rwa": "RWA",
    "added_pd": "Adds to the portfolio's PD",
    "added_rwa": "Adds to RWA",
    "pd_change": "Change in it",
    "rwa_change": "Change in RWA",
    # The change
    "previous_pd": "Previous PD",
    "noise": "Simulation noise, up to",
    "within_noise": "Mere noise",
    # Back-tests
    "jeffreys_p": "Jeffreys test, p-value",
    "binomial_p": "Binomial test, p-value",
    "correlated_p": "Correlated test, p-value",
    "conservative_p": "Test for too high, p-value",
    "shock_q05": "Factor, 5% quantile",
    "shock_q50": "Factor, median",
    "shock_q95": "Factor, 95% quantile",
    "jeffreys_detects": "Multiple that the Jeffreys test detects",
    "binomial_detects": "Multiple that the binomial test detects",
    "correlated_detects": "Multiple that the correlated test detects",
    "auc": "AUC",
    "auc_se": "Standard error of AUC",
    "auc_p": "AUC test, p-value",
    "concentration_p": "Concentration test, p-value",
}


def heading(field: str) -> str:
    if field.endswith(" "):  # the user's own name, of a grade or a scenario
        return field[:-1]
    if field.partition(" ")[0] in METHODS and field != "average":  # as the notes name them
        return field
    words = field.replace("_", " ")
    return _HEADINGS.get(field, words[:1].upper() + words[1:])
