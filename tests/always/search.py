"""The generator: draw scenarios, and shrink the first in which a line fails.

Hypothesis spends most of a short run on near copies of a few examples. A history takes too long to
afford that, so each is drawn afresh here.
"""

import random
from dataclasses import dataclass, field, replace

from tests.always.mishaps import KINDS, Mishap
from tests.always.scenarios import CHOICES, Scenario

# Features go wrong together, so a mishap mostly comes close after the one before.
AFTER = (0, 0, 1, 1, 2, 3, 9)
DELAYS = (0, 1, 2, 5, 12)
BATCH_SIZES = (1000, 30, 9, 2, 1)


@dataclass(frozen=True)
class Region:
    """The scenarios with the choices in `where`, and a mishap from each group in `needs`.

    Their further mishaps are of the kinds in `others`.
    """

    where: dict = field(default_factory=dict)
    needs: tuple = ()
    others: tuple = KINDS

    def __contains__(self, scenario):
        kinds = {mishap.kind for mishap in scenario.mishaps}
        is_there = all(getattr(scenario, name) in values for name, values in self.where.items())
        return is_there and all(kinds.intersection(group) for group in self.needs)

    def draw(self, generator):
        pick, between = generator.choice, generator.randint
        kinds = [pick(list(group)) for group in self.needs]
        for _ in range(between(0, 4) if self.others else 0):
            kinds.insert(between(0, len(kinds)), pick(list(self.others)))
        return Scenario(
            **{name: pick(values) for name, values in (CHOICES | self.where).items()},
            mishaps=[
                Mishap(kind=kind, after=pick(AFTER), delay=pick(DELAYS), waits=pick((False, True)))
                for kind in kinds
            ],
            batches=[pick(BATCH_SIZES) for _ in range(between(1, 4))],
            restarts=[between(1, 50) for _ in range(between(0, 3))],
        )


def search(line, region, count):
    """Try a line on `count` scenarios. The first failure is raised, with its history."""
    generator = random.Random(line.__name__)
    for _ in range(count):
        scenario = region.draw(generator)
        if error := failure(line, scenario):
            scenario, error = shrunk(line, scenario, error, region.__contains__)
            error.add_note(str(scenario))
            raise error


def failure(line, scenario):
    try:
        line(scenario)
    except Exception as error:
        return error


def shrunk(line, scenario, error, is_wanted):
    """A scenario that fails in the same way and cannot be made simpler, and its error."""
    while True:
        for candidate in filter(is_wanted, simpler(scenario)):
            if type(found := failure(line, candidate)) is type(error):
                scenario, error = candidate, found
                break
        else:
            return scenario, error


def simpler(scenario):
    """The scenarios that are one step simpler."""
    if scenario.batches != [BATCH_SIZES[0]]:
        yield replace(scenario, batches=[BATCH_SIZES[0]])
    for restart in scenario.restarts:
        yield replace(scenario, restarts=[each for each in scenario.restarts if each != restart])
    for name, values in CHOICES.items():
        earlier = values[: values.index(getattr(scenario, name))]
        for value in list(dict.fromkeys(earlier))[:2]:
            yield replace(scenario, **{name: value})
    for place, mishap in enumerate(scenario.mishaps):
        before, rest = scenario.mishaps[:place], scenario.mishaps[place + 1 :]
        # Those that follow stay where they were.
        following = [replace(each, after=mishap.after + each.after) for each in rest[:1]]
        yield replace(scenario, mishaps=[*before, *following, *rest[1:]])
        for change in (
            {"after": mishap.after // 2},
            {"delay": mishap.delay // 2},
            {"waits": False},
        ):
            if (plainer := replace(mishap, **change)) != mishap:
                yield replace(scenario, mishaps=[*before, plainer, *rest])
