"""Which rows belong together, and the folds, bags and thresholds that keep them together."""
