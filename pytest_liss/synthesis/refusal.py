"""Why there is no patch."""


class RefusalError(Exception):
    """A repair cannot be made, or fails a check.

    The text is a clause for the user to read, and then a sentence on what a person could do.
    """

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}. {remedy}" if remedy else cause)
