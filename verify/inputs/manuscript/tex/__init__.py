"""As much of TeX as it takes to know what a formula says: tokens, macros, groups and conditionals."""
