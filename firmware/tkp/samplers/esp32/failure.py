"""How the DMA sampler says that it cannot be trusted on this board."""

from tkp.errors import TkpError


class CheckFailed(TkpError):
    """Its arguments are the check's name and what was seen."""

    def __str__(self) -> str:
        return "the DMA sampler failed its check `%s` (%s)" % (self.args[0], self.args[1])


def require(holds: object, check: str, seen: str) -> None:
    if not holds:
        raise CheckFailed(check, seen)
