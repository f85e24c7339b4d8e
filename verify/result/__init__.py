"""What a check found. Reports are drawn from these alone."""
