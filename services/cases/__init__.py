"""Cases: `policy` decides who is told, `tracking` applies it, `lifecycle` takes each step, `actions` is for staff."""
