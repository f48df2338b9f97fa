"""How staff get into the dashboard, and how a patient's phone gets its token."""
