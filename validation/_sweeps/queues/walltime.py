"""A job's limit on its time, in each queue's notation."""

import re
from typing import NamedTuple

_FIELDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}


class Notation(NamedTuple):
    """Each of `directives` is a pattern for what precedes a limit. `forms` are those that a limit may take.

    `suffix` is a pattern for what may follow one, and `unlimited` for the words that stand for no limit.
    """

    directives: tuple[str, ...]
    forms: str
    unlimited: str = "0"
    suffix: str = ""
    may_omit_zeros: bool = False

    def seconds(self, text: str, name: str) -> int | None:
        """None for no limit. Raises ValueError, which speaks of `name`, unless the queue would read the text."""
        if re.fullmatch(self.unlimited, text, re.IGNORECASE):
            return None
        digits = "[0-9]*" if self.may_omit_zeros else "[0-9]+"
        for form in self.forms.split():
            pattern = re.sub(r"\w+", lambda field: f"(?P<{field[0]}>{digits})", form)
            if text and (found := re.fullmatch(pattern + self.suffix, text)):
                return sum(_FIELDS[field] * int(value or 0) for field, value in found.groupdict().items()) or None
        raise ValueError(f"{name} is {text!r:.80}, but this queue takes {' or '.join(self.forms.split())}")

    def limit(self, header: str) -> int | None:
        """In seconds. Of one directive the last counts, and of different ones the least."""
        limits = []
        for directive in self.directives:
            texts = re.findall(rf"""(?:{directive})["']?([^\s,"']+)""", header, re.IGNORECASE)
            limits += [self.seconds(text, "the walltime in the job's script") for text in texts][-1:]
        return min(filter(None, limits), default=None)
