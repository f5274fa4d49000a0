"""Why there is no patch."""


class RefusalError(Exception):
    """A repair cannot be made, or fails a check. The text is a clause for the user to read."""
