"""Exporting trees, forests and the decisions that rest on them to ONNX."""
