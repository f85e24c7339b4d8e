"""Many problems → a `Run`: claims side by side, under one error budget, each with its replay."""
