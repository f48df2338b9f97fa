"""Telling whoever is on call: `outbox` stores what is owed, `sender` gets it there."""
