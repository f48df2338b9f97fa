"""What every method shares: the interface, the rule for a verdict, and the report."""
