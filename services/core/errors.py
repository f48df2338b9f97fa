"""The ways a use case refuses. `str(error)` names the cause in words fit for the caller."""


class Refusal(Exception):
    pass


class Unauthenticated(Refusal):
    pass


class Forbidden(Refusal):
    pass


class NotFound(Refusal):
    def __init__(self, what: str) -> None:
        super().__init__(f"No such {what}.")


class Gone(Refusal):
    pass


class Conflict(Refusal):
    pass


class Invalid(Refusal):
    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class TooLarge(Refusal):
    pass


class Unsupported(Refusal):
    pass


class TooMany(Refusal):
    def __init__(self, message: str, retry_after_s: float) -> None:
        super().__init__(message)
        self.retry_after_s = retry_after_s


class Misconfigured(Exception):
    """The installation cannot start. The message is one line for the operator."""
