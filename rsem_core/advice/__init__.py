"""Which estimator to report. The rows alone decide: no model has a say."""
