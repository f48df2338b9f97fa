"""Measures of a stretch of lung sound.

`tonality` has those that every analysis needs, frame by frame. `catalogue` has all of them, by name.
"""
