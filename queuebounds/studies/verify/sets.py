"""The sets of queues on which a claim about Chen and Whitt's recipe is tested."""

from queuebounds.errors import AccuracyError, InputError
from queuebounds.queue.model import Queue
from queuebounds.results import Notice
from queuebounds.studies.bound.inquiry import Inquiry
from queuebounds.studies.sensitivity.recipe import CASES, Recipe


def sets_to_test(inquiry: Inquiry, *, bounded: bool = False) -> list[tuple[dict[str, str], Queue]]:
    """Each with its scope: the user's facts, or for two whole laws the four cases of ``sensitivity``."""
    recipe = Recipe(inquiry.given)
    if inquiry.given.laws is None:
        return [({}, _bounded(recipe, inquiry) if bounded else inquiry.given)]
    sets, problem = [], ""
    for name in CASES:
        try:
            sets.append(({"case": name}, recipe.case(name)))
        except AccuracyError as error:
            problem = str(error)
            inquiry.warnings.append(Notice("case-skipped", f"Case {name} is left out. {problem}"))
    if not sets:
        raise InputError(f"This claim has nothing to be tested on. {problem}")
    return sets


def _bounded(recipe: Recipe, inquiry: Inquiry) -> Queue:
    try:
        queue = recipe.bounded()
    except AccuracyError:
        raise InputError("This claim is about bounded times: give each partly known time a max.") from None
    if queue != inquiry.given:
        message = (
            "The theorem needs a max, so a time without one got the range that sensitivity would choose."
        )
        inquiry.warnings.append(Notice("max-assumed", message))
    return queue
