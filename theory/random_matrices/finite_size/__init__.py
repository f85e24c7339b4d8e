"""Exact means at a finite size: `words` multiplies an expression out, and `means` pairs its entries."""
