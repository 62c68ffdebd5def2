"""Default settings, apart from the engines so that --help can show them without loading any."""

SEED = 1
DRAWS = 1500  # in each of four chains: enough for an ESS of 2,000 in every pooled model

# The lowest corporate correlation in the IRB formula, and the autocorrelation that Benjamin,
# Cathcart and Ryan use.
BACKTEST_RHO = 0.12
BACKTEST_TAU = 0.3
BACKTEST_ALPHA = 0.05
BACKTEST_POWER = 0.8  # a test detects an error in a PD if it rejects it this often

# Benjamin, Cathcart and Ryan's (2006), for their look-up PD and for the long-run average.
BCR_RHO = 0.12
BCR_TAU = 0.3

BEST_ESTIMATE = "mean"
MARGIN_QUANTILE = 0.9
# These two hold where no asset class is given.
PD_FLOOR = 0.0005  # the corporate floor of CRR3
LGD = 0.45  # Basel II's, for senior exposures
MATURITY = 2.5
STUDY_RUNS = 2000
