"""The report files and the terminal summary."""
