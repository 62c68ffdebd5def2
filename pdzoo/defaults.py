"""Default settings, apart from the engines so that --help can show them without loading any."""

SEED = 1
DRAWS = 1500  # in each of four chains: enough for an ESS of 2,000 in every pooled model
