"""The filters on plain arrays."""
