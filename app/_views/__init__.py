"""A result as summaries, comparisons and lists of tables."""
