"""Seeding, assignment with bounds, and one run of Lloyd's algorithm."""
