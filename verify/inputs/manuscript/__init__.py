"""A manuscript → its equations, as TeX would see them. `reader` is the way in."""
