"""The estimator base, the ``predict_credal`` protocol, Pipelines, and scoring in chunks."""
