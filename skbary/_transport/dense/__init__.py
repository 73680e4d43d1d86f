"""Exact transport between one centre and many small samples, from whole tables of costs."""
