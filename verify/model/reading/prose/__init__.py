"""What the sentences and comments around a formula say of it, and of its symbols. English only."""
