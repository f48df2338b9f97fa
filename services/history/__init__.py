"""What patients send over time: the diary, entries of every kind, and daily summaries."""
