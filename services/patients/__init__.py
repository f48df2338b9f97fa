"""Enrolling patients, and what clinicians set for each."""
