"""Weighted hypotheses about who is wrong, and since when. They serve every filter."""
