"""Child processes: one protocol, a pool of workers, and the limits on their time and memory."""
