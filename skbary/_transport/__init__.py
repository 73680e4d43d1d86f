"""Exact transport between two measures."""
