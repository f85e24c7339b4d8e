"""A model that is stated as equations: `reading` makes `ModelEquations` of it, and `building` a simulator."""
