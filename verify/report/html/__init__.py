"""The report as one web page, or as a fragment for a notebook."""
