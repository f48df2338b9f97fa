"""What the API answers with. What it accepts is defined beside each use case, and shared with the pages."""
