"""How a patient is now, and which step of the action plan applies."""
