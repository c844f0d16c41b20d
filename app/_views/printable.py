"""Users' names, made safe for a terminal."""


def printable(text: str) -> str:
    """The text with every control character, and every mark that reorders a line, spelled out as an escape."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
