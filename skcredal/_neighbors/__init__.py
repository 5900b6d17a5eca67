"""Nearness: spaces that make rows points, an index of the points, and the evidence from them."""
