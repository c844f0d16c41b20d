"""What the summary and the report say on each topic, as plain text and small tables."""
