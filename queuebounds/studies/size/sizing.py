"""The answer at each level of trust, and the figures around it."""

import contextlib
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

from queuebounds.errors import AccuracyError, NotApplicableError
from queuebounds.queue.inequalities.classical import is_poisson
from queuebounds.queue.model import Queue
from queuebounds.results import Notice, Result, Status
from queuebounds.studies.common.advice import helpful_fact
from queuebounds.studies.common.options import (
    Progress,
    lighter,
)
from queuebounds.studies.size import levels
from queuebounds.studies.size.axes import Axis, Rate, Servers
from queuebounds.studies.size.levels import Level, Target

_ORDER = (Status.PROVED, Status.EXACT, Status.SIMULATED, Status.LIKELY, Status.APPROXIMATE)


@dataclass
class Sizing:
    axis: Axis
    target: Target
    progress: Progress
    answers: dict[Status, tuple[Level, Fraction]] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    #: For a simulated answer, the settings at which each end of the confidence interval meets the target.
    doubt: list[Fraction | None] = field(default_factory=list)

    @property
    def leading(self) -> Fraction:
        """The answer closest to what the real queue will need."""
        return next(self.answers[status][1] for status in (*_ORDER[1:], _ORDER[0]) if status in self.answers)

    def run(self, effort: str, seed: int) -> None:
        """The cheap levels go first, and each tells the next where to start."""
        target, each_run = self.target, lighter(effort)
        self._try(levels.approximate(target))
        if self.axis.given.laws is None:
            # A proof alone, for several servers, would be a poor guide even at quick effort.
            if effort != "quick" or not self.answers:
                self._try(levels.likely(target, each_run, seed))
        elif not self._try(levels.exact(target)):
            self._simulate(each_run, seed)
        is_proved = self._try(levels.proved(target))
        if effort != "quick" and target.level is None and not self._proof_is_tight():
            is_proved = self._try(levels.proved(target, each_run)) or is_proved
        if not is_proved:
            fact = helpful_fact(self.axis.given, for_percentile=target.level is not None)
            advice = f" It would help most to give {fact}." if fact else ""
            where = "number of servers" if isinstance(self.axis, Servers) else "arrival rate"
            self.warnings.append(Notice("not-proved", f"No {where} is proved to meet the target.{advice}"))

    def _try(self, level: Level) -> bool:
        self.progress(f"Finding the {level.status} answer", len(self.answers) / 4)
        start = (
            self.answers[level.status][1] if level.status in self.answers else self.answers and self.leading
        )
        try:
            setting = self.axis.boldest(level.overshoot, start or None, level.tolerance)
        except NotApplicableError:
            return False
        except AccuracyError as error:
            if level.status is not Status.EXACT:
                self.warnings.append(
                    Notice("method-skipped", f"The {level.status} answer is left out. {error}")
                )
            return False
        if setting is not None:
            self.answers[level.status] = level, setting
        elif level.status not in (Status.PROVED, Status.APPROXIMATE):
            message = f"By the {level.status} figures, no setting meets the target."
            self.warnings.append(Notice("target-out-of-reach", message))
        return setting is not None or level.status is Status.EXACT

    def _simulate(self, effort: str, seed: int) -> None:
        notices: dict[Queue, list[Notice]] = {}
        level = levels.simulated(self.target, effort, seed, notices)
        if self._try(level):
            setting = self.answers[Status.SIMULATED][1]
            self.warnings += notices.get(self.axis.queue(setting), [])
            self.doubt = [
                self.axis.boldest(partial(level.overshoot, end=end), setting, level.tolerance)
                for end in ("lower", "upper")
            ]

    def _proof_is_tight(self) -> bool:
        proved, exact = (self.answers.get(status) for status in (Status.PROVED, Status.EXACT))
        if proved is None:
            return False
        _, setting = proved
        if isinstance(self.axis, Servers) and setting == self.axis.fewest:
            return True
        queue = self.axis.queue(setting)
        is_formula_tight = queue.servers == 1 and is_poisson(queue.arrival)
        return is_formula_tight or (exact is not None and exact[1] == setting)

    def results(self) -> list[Result]:
        """The answers, which are already in the user's units."""
        answers = []
        for status in (status for status in _ORDER if status in self.answers):
            level, setting = self.answers[status]
            method = level.results(self.axis.queue(setting))[0].method if level.known else "no-wait"
            answer = Result(self.axis.quantity, status, method, value=self._plain(setting))
            if status is Status.SIMULATED and None not in self.doubt:
                ends = [self._plain(end) for end in (setting, *self.doubt) if end is not None]
                answer = replace(answer, lower=min(ends), upper=max(ends))
            answers.append(answer)
        return answers

    def neighbours(self) -> list[Result]:
        """Each level's figures at its own answer and beside it; the cheap levels' at the others' too."""
        settings = {status: self.axis.around(setting) for status, (_, setting) in self.answers.items()}
        if isinstance(self.axis, Rate):
            settings = {
                status: own if own[len(own) // 2] == self.leading else [own[len(own) // 2]]
                for status, own in settings.items()
            }
        every = sorted({setting for own in settings.values() for setting in own})
        rows = []
        for setting in every:
            for status in (status for status in _ORDER if status in self.answers):
                level = self.answers[status][0]
                if status is Status.PROVED and setting not in settings[status]:
                    level = levels.proved(self.target)
                with contextlib.suppress(AccuracyError):
                    found = (
                        level.results(self.axis.queue(setting))
                        if level.is_cheap or setting in settings[status]
                        else []
                    )
                    rows += [replace(row, scope={self.axis.quantity: self._plain(setting)}) for row in found]
        return rows

    def _plain(self, setting: Fraction) -> float:
        return int(setting) if isinstance(self.axis, Servers) else float(setting)
