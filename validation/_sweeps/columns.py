"""The columns of a sweep's tables, none of which a metric may take."""

from collections.abc import Iterable

from validation._trials.metrics import TAKEN

MEDIAN = ("median_db", "low_db", "high_db")
MEAN = ("mean_db", "mean_low_db", "mean_high_db")
# A metric's columns in a summary are its name with these endings; and with MISSING, where that applies.
ENDINGS, MISSING = ("", "_low", "_high", "_predicted"), "_missing"


def require_own_columns(metrics: Iterable[str], axes: Iterable[str]) -> None:
    for name, clash in _clashes(list(metrics), list(axes)).items():
        raise ValueError(f"the metric {name!r} needs a column of its own, but {clash}; give it one, as `column`")


def distinct_names(metrics: Iterable[str], axes: Iterable[str]) -> dict[str, str]:
    """The name under which to show each stored metric. Earlier versions stored some that are now refused."""
    names, axes = {name: name for name in metrics}, list(axes)
    for name in _clashes(list(names), axes):
        others = {shown + end for stored, shown in names.items() if stored != name for end in (*ENDINGS, MISSING)}
        names[name] = f"metric.{name}"
        while not others.isdisjoint(names[name] + end for end in (*ENDINGS, MISSING)):
            names[name] = f"metric.{names[name]}"
    return names


def _clashes(metrics: list[str], axes: list[str]) -> dict[str, str]:
    """Of two metrics that clash, the one with the longer name gives way."""
    owners = dict.fromkeys((*TAKEN, *MEAN), "a column of the summary") | dict.fromkeys(axes, "an axis of the grid")
    clashes = {}
    for name in sorted(metrics, key=len):
        columns = [name + end for end in (*ENDINGS, MISSING)]
        if taken := [column for column in columns if column in owners]:
            clashes[name] = f"{taken[0]} is {owners[taken[0]]}"
        else:
            owners |= dict.fromkeys(columns, f"a column of the metric {name!r}")
    return clashes
