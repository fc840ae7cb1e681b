"""The one error that a user's own input can cause."""


class InputError(ValueError):
    """Says where the input is wrong, why, and what to do about it."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(place, cause, remedy)
        self.place, self.cause, self.remedy = place, cause, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.remedy}{'' if self.remedy.endswith('?') else '.'}"
