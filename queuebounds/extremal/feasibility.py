"""Whether any law has the given facts."""

from queuebounds.errors import InputError
from queuebounds.laws.facts import Facts
from queuebounds.results import Notice


def check_facts(facts: Facts, name: str, unit: str = "") -> list[Notice]:
    """Raise InputError, naming the value and the range it could have had, when no law fits."""
    if not facts.minimum <= facts.mean <= facts.maximum:
        raise InputError(f"{name}: the mean must lie between min and max.")
    return []
