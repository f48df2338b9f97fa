"""Peak flow and spirometry."""
