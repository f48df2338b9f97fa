"""The service's speed and scale, each figure beside its baseline. docs/performance.md explains them. Linux only."""
