"""What a bus hangs on until a cable to it is built."""

from dataclasses import dataclass

from distplan.core.network import Branch, Line


@dataclass(frozen=True, kw_only=True)
class Placeholder(Line):
    """Load flows need every bus supplied. This line does that on paper, and is overloaded as soon
    as the customer at its to end draws or feeds in. No export or map has it."""

    customer: str
    year: int
    """From which the customer must be connected."""


def placeholder_of(branch: Branch) -> Placeholder | None:
    return next((each for each in branch.elements if isinstance(each, Placeholder)), None)
