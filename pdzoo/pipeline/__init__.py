"""Running a whole report: its config, the choice of models, and segments."""
