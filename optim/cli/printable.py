"""Text that is safe on a terminal. It imports nothing, so it works when memory has run out."""


def printable(text: str) -> str:
    """A name in a file must not move the cursor or recolour the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)
