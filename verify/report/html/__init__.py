"""The report as one web page, and a result as a notebook shows it."""
