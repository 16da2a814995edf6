"""The option --profile, which several commands share."""

from typing import Any

HELP = (
    'Give A another variance in each block. Write "band width=4 length=32" for a spatially coupled matrix, or the rows'
    ' of the profile, as in "4,1;1,1". By default all entries have the same variance.'
)


def matrix_of(text: str) -> dict[str, Any]:
    """The table that names such a matrix in a spec."""
    from gamp.internal import parse

    if text.strip().startswith("band"):
        return parse(text)
    try:
        rows = [[float(cell) for cell in row.split(",")] for row in text.split(";")]
    except ValueError:
        raise ValueError(f'--profile must be like "band width=4 length=32" or "4,1;1,1", but it is {text!r}') from None
    if len(set(map(len, rows))) > 1:
        raise ValueError(f"the rows of --profile must be equally long, but it is {text!r}")
    return {"name": "blocks", "profile": rows}


def weights_of(text: str) -> list[list[float]]:
    from validation._trials.ensembles import ENSEMBLES

    profile = ENSEMBLES.build(matrix_of(text)).variance_profile
    assert profile is not None
    return list((profile.weights / profile.weights.max()).tolist())
