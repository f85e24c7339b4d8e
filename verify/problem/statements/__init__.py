"""What papers state beyond a mean: statistics of the draws, and laws with free constants."""
