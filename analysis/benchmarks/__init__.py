"""Times fairsplit beside its peers. Run `python -m analysis.benchmarks --help`."""
