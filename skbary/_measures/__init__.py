"""Distributions: `Measure`, the flat batch, reading `X`, converters and files."""
