"""The one way in which the polish gives up."""


class Unpolished(Exception):
    """The polish cannot settle. The message ends the sentence "it could not, because".

    The failure is ``final`` if a better start would not help.
    """

    def __init__(self, reason: str, *, final: bool = False) -> None:
        super().__init__(reason)
        self.final = final

    @classmethod
    def for_memory(cls) -> "Unpolished":
        """The failure where the memory is short."""
        return cls("it needs more memory than is free", final=True)
