"""Benchmarks. From the top of the checkout: ``python -m benchmarks [--quick] [PART ...]``."""
