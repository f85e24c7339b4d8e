"""Random Lotka-Volterra communities: the models `lv-linear` and `lv`."""
