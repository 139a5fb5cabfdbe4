"""The published study, run again on the six synthetic weeks: `python -m workloads.paper_study`."""
