"""The failures that reach a user."""

from collections.abc import Callable


class InputError(ValueError):
    """Bad input or usage. The commands print it as one line and exit 2."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [self.file or "", f"line {self.line}" if self.line else ""]
        return ": ".join(part for part in (", ".join(filter(None, place)), self.cause) if part)


class Rejected(Exception):
    """A direction, point or certificate does not prove what it claims."""


def passes(check: Callable[..., object], *arguments: object) -> bool:
    """Whether the check returns, and does not raise Rejected."""
    try:
        check(*arguments)
    except Rejected:
        return False
    return True
