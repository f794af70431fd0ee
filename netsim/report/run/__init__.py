"""The report of one run: its answer, tables, figures and page."""
