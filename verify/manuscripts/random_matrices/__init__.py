"""Checks what a manuscript states about its random matrices against `theory/random_matrices`.

`entries` reads the law of a matrix's entries, and `meanings` gathers what each name of a step stands for, in
the plain form that `spelling` gives. That makes one of `results`. `derived` has the values that the theory
gives, `trial` compares them with the step, and `judging` decides.
"""
