"""Measures whole distsched commands on public data. Run `python -m workloads.benchmark --help`."""
