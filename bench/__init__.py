"""Benchmarks and the stress run. They are not part of the installed package."""
