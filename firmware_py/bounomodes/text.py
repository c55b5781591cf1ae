"""Users' text, made fit to be shown."""


def printable(text: str) -> str:
    """With a space for each control code, so that it stays one plain line."""
    return "".join(c if c.isprintable() else " " for c in text)
