"""The readers of logs, and the writers of results."""
