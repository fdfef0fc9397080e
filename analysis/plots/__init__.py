"""Pictures of the results of fairsplit. Run `python3 -m analysis.plots --help`."""
