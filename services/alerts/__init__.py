"""From findings to alerts: `arbiter` decides, `lifecycle` takes each step, and `actions` is for staff."""
