"""The report of an experiment: its verdicts, tables, plots and page."""
