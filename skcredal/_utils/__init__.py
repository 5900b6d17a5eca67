"""Argument checks, joblib, and the format version."""
