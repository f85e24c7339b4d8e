"""A file of draws → named columns. `reader` is the way in."""
