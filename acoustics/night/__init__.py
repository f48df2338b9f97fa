"""Hours of sound. `segments` analyses them 15 s at a time, and `summary` makes minutes and one verdict of that."""
