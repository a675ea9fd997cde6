"""Errors that are the user's to fix."""

import math


class InputError(ValueError):
    """Bad input. The command line prints it as one message and exits with 2."""

    def __init__(self, place: object, cause: str, fix: str) -> None:
        super().__init__(str(place), cause, fix)
        self.place = str(place)
        self.cause = cause
        self.fix = fix

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}. {self.fix}."


class InputWarning(UserWarning):
    """Input that can be used but looks wrong. The command line prints it as one line."""


def check_speed(speed: float | None) -> None:
    """Refuse a target's typical speed that is given but is no finite number above 0."""
    if speed is not None and not 0 < speed < math.inf:
        raise InputError("speed", f"it is {speed}", "Give a typical speed above 0, in m/s")
