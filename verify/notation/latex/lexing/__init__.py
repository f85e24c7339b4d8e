"""LaTeX → atoms, with brackets paired and symbols spelled out. Nothing here builds a tree."""
