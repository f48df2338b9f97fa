"""A small clinic of simulated patients, sent through the real use cases and the real analysis."""
