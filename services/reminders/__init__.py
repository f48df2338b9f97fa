"""Ringing a patient's phone: its push subscriptions, the reminder times, and a calendar file."""
