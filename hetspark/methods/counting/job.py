"""What counting and listing share: an engine, start nodes and a planner."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

from hetspark.engine.interface.engine import Engine
from hetspark.graph.arcs import Arcs, members
from hetspark.pattern.language.model import Pattern
from hetspark.pattern.language.question import Question, start_node
from hetspark.pattern.plan import CountPlan
from hetspark.pattern.planner.binding import bind, why_absent
from hetspark.pattern.planner.cost import Degrees
from hetspark.pattern.planner.planning import Planner

QUESTIONS_WORTH_A_TASK = 50

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    """Some patterns about to be matched in a graph, from `sources` if there are any."""

    engine: Engine
    degrees: Degrees
    sources: list[int] | None
    symmetry: bool = True
    """Turned off only to measure what it saves."""

    @classmethod
    def of(
        cls,
        engine: Engine,
        patterns: Sequence[Pattern] = (),
        sources: str | Sequence[str] | None = None,
    ) -> "Job":
        """Check the patterns against the graph, and find the start nodes."""
        graph = engine.graph
        degrees = graph.derived(
            (Degrees, type(engine)),
            lambda: Degrees(Arcs(graph.schema), graph.statistics, engine.matcher.sample_pairs()),
        )
        for pattern in patterns:
            fixed = [each for _, each in pattern.without_paths()]
            if all(bind(each, degrees.arcs) is None for each in fixed) and len(patterns) == 1:
                _log.warning("The pattern cannot occur: %s", why_absent(fixed[0], degrees.arcs))
        starts = None
        if sources is not None:
            references = [sources] if isinstance(sources, str) else list(map(str, sources))
            types = possible_types(degrees.arcs, [(p, start_node(p)) for p in patterns])
            starts = sorted(set(engine.ids.find(references, types)))
        return cls(engine, degrees, starts)

    def planner(self, *, asked: int | None = None) -> Planner:
        """A planner for this job's graph and engine."""
        sources = None if self.sources is None else len(self.sources)
        return Planner(self.degrees, self.engine.matcher.prices, sources, asked, self.symmetry)

    def plan(self, questions: Sequence[Question], *, asked: int | None = None) -> CountPlan:
        """Plan questions of one arity as one job. Many are planned in tasks, side by side."""
        planner, runner = self.planner(asked=asked), self.engine.runner
        tasks = min(runner.interpreters, len(questions) // QUESTIONS_WORTH_A_TASK)
        if tasks < 2 or planner.prices.of_whole_term:  # which holds the graph
            return planner.counting(questions)
        plans = runner.gather(lambda task: planner.counting(questions[task::tasks]), tasks)
        tallies = (plans[n % tasks].tallies[n // tasks] for n in range(len(questions)))
        radius = None if self.sources is None else max(plan.radius or 0 for plan in plans)
        return CountPlan(tuple(tallies), plans[0].arity, radius)


def possible_types(arcs: Arcs, nodes: Sequence[tuple[Pattern, int]]) -> list[str] | None:
    """The types that some pattern nodes can match; None if no pattern can occur."""
    types = 0
    for pattern, node in nodes:
        for _, fixed in pattern.without_paths():
            shape = bind(fixed, arcs)
            types |= shape.types[node] if shape else 0
    return [arcs.schema.type_names[position] for position in members(types)] or None
