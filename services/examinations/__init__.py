"""Chest and night examinations. `registry` starts and reads one, and `pooling` makes it one reading."""
