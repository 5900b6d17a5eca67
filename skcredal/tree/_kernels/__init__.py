"""Growing and predicting."""
