"""What small edits of an equation show: its mutants, its repairs, and where it does hold."""
