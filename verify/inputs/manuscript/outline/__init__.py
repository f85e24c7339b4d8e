"""A manuscript as its reader sees it: headings, paragraphs, and the numbers of its equations.

No check uses these. They come from the flow of tokens that the walk through the document would have set.
"""
