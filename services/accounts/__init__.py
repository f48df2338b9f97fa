"""Staff accounts, tokens, and the log of who saw what."""
