"""Species pools with random growth rates, and the species that survive in them."""
