"""Reading what a command printed."""

import re


def unwrapped(text):
    """With each error, warning or field on one line. Their further lines are indented."""
    return re.sub(r"\n +", " ", text)
