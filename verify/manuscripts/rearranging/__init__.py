"""Checks a step as plain algebra on earlier equations, whatever their symbols stand for.

`pool` gathers the equations, and `atoms` makes one letter of each function value, derivative or average.
`equations` adds their `variants`, and `suppositions` guesses what the text leaves unsaid.
`selection` finds the sets that account for the step's atoms, and `elimination` solves a set. An `attempt`
compares the sides there, and `conviction` says whether a difference is a slip.

Some steps can be slips this way but never hold: a cited formula that has lost a letter, an inequality (at
its boundary), a solution of a differential equation, and products of matrices taken as numbers.
"""
