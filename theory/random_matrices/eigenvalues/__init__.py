"""Where the eigenvalues lie.

`spectrum` derives the Stieltjes transform of a symmetric matrix, with `support` and `edges`. `extremes`
derives the rightmost eigenvalue of any matrix: `locator` finds it, with `plane` and `outliers`, and
`conditions` writes its equations.
"""
