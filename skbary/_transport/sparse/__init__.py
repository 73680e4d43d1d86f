"""Exact transport between two large measures, in memory linear in their points."""
