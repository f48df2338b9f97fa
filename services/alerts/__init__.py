"""From findings to alerts: `arbiter` decides, `life` takes each step, `state` sums a patient up."""
