"""The report of a sweep: its tables, figures and page."""
