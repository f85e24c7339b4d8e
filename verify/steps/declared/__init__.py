"""Steps in which every name is declared, so that nothing is guessed and each point of the ranges counts."""
