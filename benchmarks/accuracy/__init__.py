"""The trial: how near each estimator comes to the long-run PDs behind small books."""
