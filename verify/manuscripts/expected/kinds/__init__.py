"""The obligations, one kind to a file. Each is registered in `checks`."""
