"""Recordings: `intake` accepts one, `jobs` gets it analysed, `review` shows it to a clinician."""
