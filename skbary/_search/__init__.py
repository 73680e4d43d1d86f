"""Comparing many samples: lower bounds, the nearest samples, and all pairs."""
