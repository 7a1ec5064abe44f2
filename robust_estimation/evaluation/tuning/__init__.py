"""Search for better parameters on recorded logs, with or without a truth."""
