"""The one error that reading or analysing a sound file raises."""


class AudioError(ValueError):
    """A file cannot be analysed. The message gives the cause in words for a user, and holds no path."""
