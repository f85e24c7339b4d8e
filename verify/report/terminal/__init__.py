"""What a run prints: a live display on a terminal, plain lines in a log, annotations on GitHub."""

from .progress import ManuscriptProgress, Progress
from .summary import print_statuses, print_summary

__all__ = ["ManuscriptProgress", "Progress", "print_statuses", "print_summary"]
