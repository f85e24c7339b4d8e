"""A result's plots, as small SVG charts."""
