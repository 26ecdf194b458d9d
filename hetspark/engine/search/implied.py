"""Drop the comparisons of a term's summed leaves that their other comparisons imply.

A node that is above x is also above, and different from, all that x is above. A leaf that then no
longer looks at the last levels is counted once for all their bindings.
"""

from collections.abc import Sequence
from dataclasses import replace

from hetspark.graph.arcs import ANYTHING
from hetspark.pattern.plan import Check, Factor, Flow, Order, Step, Term


def without_implied_checks(term: Term) -> Term:
    """A term with the same count."""
    above = _ranked_levels(term.levels)
    levels = (
        replace(step, factors=tuple(_pruned(factor, above) for factor in step.factors))
        for step in term.levels
    )
    return replace(term, levels=tuple(levels)) if above else term


def _ranked_levels(levels: Sequence[Step]) -> set[tuple[int, int]]:
    """The pairs of levels whose first is checked to be above the second."""
    return {
        (level, check.level) if check.order == Order.ABOVE else (check.level, level)
        for level, step in enumerate(levels)
        for check in step.checks
        if check.order in (Order.ABOVE, Order.BELOW)
    }


def _pruned(factor: Factor, above: set[tuple[int, int]]) -> Factor:
    part = factor.part
    if part.flow != Flow.SUM or part.step.factors:
        return factor

    def follows_from(check: Check, other: Check) -> bool:
        pairs = {Order.ABOVE: (other.level, check.level), Order.BELOW: (check.level, other.level)}
        return (
            check.link == ANYTHING
            and check.order in (other.order, Order.DIFFERENT)
            and pairs.get(other.order) in above
        )

    checks = part.step.checks
    kept = tuple(each for each in checks if not any(follows_from(each, other) for other in checks))
    if kept == checks:
        return factor
    step = replace(part.step, checks=kept)
    return replace(factor, part=replace(part, step=step, depth=kept[-1].level))
