"""A number with its noun."""


def counted(number: int, noun: str, plural: str = "") -> str:
    """`plural` is for a noun that does not simply gain an s.

    >>> counted(1, "alarm"), counted(0, "alarm"), counted(2, "stretch", "stretches")
    ('1 alarm', '0 alarms', '2 stretches')
    """
    return f"{number} {noun if number == 1 else plural or noun + 's'}"
