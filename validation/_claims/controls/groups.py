"""A fault that the claim on groups of alike columns must catch."""

from validation._claims.controls.beyond import _in_plan
from validation._claims.controls.faults import planted

CONTROLS = planted(
    "group-lacks-a-member",
    "A group of three or more alike columns lacks its last member",
    _in_plan(lambda plan: {"groups": tuple(group[: max(group.size - 1, 2)] for group in plan.groups)}),
    "equivalence.groups",
)
