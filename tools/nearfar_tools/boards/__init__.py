"""Talking to boards: finding them, flashing them and listening to them."""

import sys


class BoardError(OSError):
    """A board did not do its part. The command line prints it as one message and exits with 1."""

    def __init__(self, place: object, cause: str, fix: str) -> None:
        super().__init__(f"{place}: {cause}. {fix}")


def say(text: str) -> None:
    print(text, file=sys.stderr)
