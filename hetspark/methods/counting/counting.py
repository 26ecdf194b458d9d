"""Count a pattern's instances: in total, for each node, or for each pair."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from hetspark.engine.choosing import choose_engine
from hetspark.engine.interface.engine import Engine, EngineChoice
from hetspark.graph.graph import Graph
from hetspark.graph.ids.columns import PAIR_COLUMNS, Column, numbered_keys, usual_columns
from hetspark.graph.ids.interface import NodeIds
from hetspark.graph.ids.pairs import Pairs, find_pairs
from hetspark.methods.counting.job import Job, possible_types
from hetspark.pattern.explain import describe_symmetry, describe_tally, rounded
from hetspark.pattern.language.parser import parse_counted
from hetspark.pattern.language.question import Per, Question
from hetspark.pattern.plan import CountPlan
from hetspark.pattern.planner.planning import LARGEST_COUNT
from hetspark.runtime.batches import Order, ascending
from hetspark.runtime.errors import CountOverflowError, HetSparkError
from hetspark.runtime.progress import phase
from hetspark.runtime.rows import Rows

if TYPE_CHECKING:
    from hetspark.linalg.matrix import Matrix
    from hetspark.methods.counting.extended.counting import Count


class Counts(NamedTuple):
    """Counts in node numbers, the columns that they will get, and their order by size."""

    ids: NodeIds
    rows: Rows
    columns: Sequence[Column]
    largest_first: Order = ()

    def labelled(self, order: Order = ()) -> Rows:
        """The counts as users get them. Sorting them here, as numbers, is far quicker."""
        return self.ids.label(self.rows, self.columns, order)

    def without_patterns(self) -> Counts:
        """The same, less the column that says which pattern a row is of."""
        return self._replace(columns=[c for c in self.columns if c.name != "pattern"])


def count(
    graph: Graph,
    pattern: str,
    *,
    at: str | Sequence[str] | None = None,
    per: Per | None = None,
    induced: bool = False,
    each_row: bool = False,
    homomorphisms: bool = False,
    sources: Sequence[str] | None = None,
    pairs: Pairs | None = None,
    engine: EngineChoice = "auto",
    allow_large: bool = False,
) -> Rows:
    """Count a pattern's instances: its injective maps into the graph, over its automorphisms.

    With neither `at` nor `per`, the result is one row, `count`. Otherwise it has a row for each
    node (`type`, `id`) or pair (`src_type`, `src`, `dst_type`, `dst`) whose count is above zero.

    Args:
        graph: The graph to search.
        pattern: A pattern, such as `(a:author)--(:paper)--(b:author)`, or a name such as `M6`. It
            may end in a condition, such as `WHERE a.country <> b.country`.
        at: One or two named nodes. Counts the instances that can be matched with a node, or a
            pair, in those places.
        per: `node` or `pair` counts the instances that hold it anywhere, and `edge` those that
            join the pair by a pattern edge. Pairs come in both orders.
        induced: Whether every edge among the matched nodes must be one that the pattern allows.
        each_row: Whether each pattern edge takes one of the rows that were merged into an edge.
        homomorphisms: Whether to count maps as joins do: nodes may coincide, and none are divided.
        sources: Nodes, each an id, `type:id` or a name. Only instances that have one of them at
            the first named node count.
        pairs: A file, a frame or a list of pairs. The result has exactly those, zeros included.
        engine: How the graph is held. `auto` chooses by its size.
        allow_large: Whether to go ahead when the result is estimated to be too large.

    Raises:
        HetSparkError: For a bad pattern or option, a count past 2^63, or too large a result.
    """
    asked = questions_of([pattern], at, per, induced, each_row, homomorphisms)
    counts = count_questions(choose_engine(graph, engine), asked, sources, pairs, allow_large)
    return counts.without_patterns().labelled()


def count_many(
    graph: Graph,
    patterns: Sequence[str],
    *,
    at: str | Sequence[str] | None = None,
    per: Per | None = None,
    induced: bool = False,
    each_row: bool = False,
    homomorphisms: bool = False,
    sources: Sequence[str] | None = None,
    pairs: Pairs | None = None,
    engine: EngineChoice = "auto",
    allow_large: bool = False,
) -> Rows:
    """Count several patterns in one job, in which they share their common parts.

    The options and the result are those of `count`, with a `pattern` column before `count`.
    """
    texts = [patterns] if isinstance(patterns, str) else patterns
    asked = questions_of(texts, at, per, induced, each_row, homomorphisms)
    return count_questions(
        choose_engine(graph, engine), asked, sources, pairs, allow_large
    ).labelled()


def questions_of(
    patterns: Sequence[str],
    at: str | Sequence[str] | None,
    per: Per | None,
    induced: bool,
    each_row: bool = False,
    homomorphisms: bool = False,
) -> dict[str, Question]:
    """What is asked of each pattern, under its text."""
    if not patterns:
        raise HetSparkError("there is no pattern to count. Give at least one.")
    parsed = {text: parse_counted(text, induced, each_row, homomorphisms) for text in patterns}
    return {text: Question.of(pattern, at, per) for text, pattern in parsed.items()}


def count_questions(
    engine: Engine,
    asked: Mapping[str, Question],
    sources: Sequence[str] | None = None,
    pairs: Pairs | None = None,
    allow_large: bool = False,
) -> Counts:
    """Answer some questions, whose keys are all alike, in one job."""
    arity = next(iter(asked.values())).arity
    if pairs is not None and (arity != 2 or sources is not None):
        raise HetSparkError("--pairs needs --at a,b, --per pair or --per edge, and no --from.")
    job = Job.of(engine, [question.pattern for question in asked.values()], sources)
    if arity == 0:
        totals = pa.array(total_counts(job, list(asked.values())), pa.int64())
        held = engine.runner.rows(pa.table({"pattern": list(asked), "count": totals}))
        return Counts(engine.ids, held, [Column(name, name) for name in held.schema.names])

    # With the texts sorted, the order of the tallies is the order of the patterns.
    texts = sorted(asked)
    questions, keys = [asked[text] for text in texts], numbered_keys(arity)
    columns = usual_columns([*keys, "pattern", "count"], engine.graph.has_names)
    if pairs is None:
        rows = keyed_counts(job, questions, allow_large)
    else:
        rows, keys = counts_of_pairs(job, questions, _found(job, questions, pairs)), PAIR_COLUMNS
        columns = [Column(column.name, column.name) for column in columns]
    columns = [Column(c.name, "tally", texts=texts) if c.name == "pattern" else c for c in columns]
    return Counts(engine.ids, rows, columns, [("count", "descending"), *ascending(*keys, "tally")])


def explain(
    graph: Graph,
    pattern: str,
    *,
    at: str | Sequence[str] | None = None,
    per: Per | None = None,
    induced: bool = False,
    each_row: bool = False,
    homomorphisms: bool = False,
    sources: Sequence[str] | None = None,
    engine: EngineChoice = "auto",
) -> str:
    """Say how `count` would run: the symmetric components, the order, the engine and the work."""
    question = Question.of(parse_counted(pattern, induced, each_row, homomorphisms), at, per)
    job = Job.of(choose_engine(graph, engine), [question.pattern], sources)
    if question.pattern.is_plain:
        plan = job.planner().counting([question])
        steps = [*describe_symmetry(question.pattern), *describe_tally(plan.tallies[0])]
        work, rows = plan.work, plan.rows
    else:
        from hetspark.methods.counting.extended.explaining import describe

        (planned,) = _extended(job, [question])
        steps, work, rows = list(describe(planned)), planned.work, planned.rows
    lines = [
        ("pattern", " ".join(pattern.split()) + " (induced)" * question.pattern.induced),
        *steps,
        ("engine", f"{job.engine.name} ({job.engine.reason})"),
        ("estimated work", f"{rounded(work)} steps"),
        ("estimated rows", rounded(rows)),
    ]
    return "\n".join(f"{heading + ':' * bool(heading):<16}{line}" for heading, line in lines)


def numbered_counts(engine: Engine, questions: Sequence[Question]) -> Rows:
    """Counts for the methods: `tally`, `count`, and `node` or `src` and `dst`, as integers.

    `tally` is the question's position. The questions all have one node, or all a pair, as key.
    """
    job = Job.of(engine, [question.pattern for question in questions])
    return keyed_counts(job, questions, allow_large=True)


def estimated_rows(engine: Engine, question: Question) -> float:
    """About how many counts `numbered_counts` would give."""
    job = Job.of(engine)
    extended = _extended(job, [question])
    return extended[0].rows if extended else job.planner().counting([question]).rows


def pair_matrix(engine: Engine, question: Question) -> Matrix:
    """The square matrix of a question whose key is a pair of nodes."""
    counts = numbered_counts(engine, [question]).select("src", "dst", "count")
    return engine.matrices.of_entries(counts, (engine.graph.schema.node_count,) * 2, distinct=True)


def total_counts(job: Job, questions: Sequence[Question]) -> list[int]:
    """The number of instances for each question with no key."""
    if extended := _extended(job, questions):
        totals = [each.total() for each in extended]
    else:
        plan = job.plan(questions)
        with phase("Counting"):
            sums = job.engine.matcher.totals(plan, job.sources or ())
        totals = [total // tally.divisor for total, tally in zip(sums, plan.tallies, strict=True)]
    if max(totals) > LARGEST_COUNT:
        raise CountOverflowError
    return totals


def keyed_counts(job: Job, questions: Sequence[Question], allow_large: bool) -> Rows:
    """As `numbered_counts`, from any start nodes, unless the result would be too large."""
    narrowing = "--from, --pairs or a count for each node"
    if extended := _extended(job, questions):
        if not allow_large:
            job.engine.refuse_if_too_large(
                sum(each.summed.plan.rows for each in extended), narrowing
            )
        return _together(extended)
    plan = job.plan(questions)
    if not allow_large:
        job.engine.refuse_if_too_large(plan.rows, narrowing)
    return _checked(plan, job.engine.matcher.counts(plan, job.sources or ()))


def _found(job: Job, questions: Sequence[Question], pairs: Pairs) -> Rows:
    fixed = [each for question in questions for each in question.without_paths()]
    ends = ([(q.pattern, at[end]) for q in fixed for at in q.positions()] for end in range(2))
    types = [possible_types(job.degrees.arcs, places) for places in ends]
    return find_pairs(job.engine.graph, job.engine.ids, pairs, *types)


def counts_of_pairs(job: Job, questions: Sequence[Question], asked: Rows) -> Rows:
    """Each row of `asked`, which has `src_node` and `dst_node`, with each `tally` and `count`."""
    if extended := _extended(job, questions, asked):
        return _together(extended)
    plan = job.plan(questions, asked=asked.count())
    return _checked(plan, job.engine.matcher.pair_counts(plan, asked))


def _extended(job: Job, questions: Sequence[Question], pairs: Rows | None = None) -> list[Count]:
    """A plan of its own for each question, unless all are plain and so share one."""
    if all(question.pattern.is_plain for question in questions):
        return []
    from hetspark.methods.counting.extended.counting import Count

    return [Count(job, question, pairs) for question in questions]


def _together(planned: Sequence[Count]) -> Rows:
    first, *others = (_checked(each.summed.plan, each.counts(n)) for n, each in enumerate(planned))
    return first.union(*others) if others else first


def _checked(plan: CountPlan, rows: Rows) -> Rows:
    """Compute at once a result that might overflow, so that the error comes from this call."""
    if not any(tally.may_overflow for tally in plan.tallies):
        return rows
    with phase("Counting"):
        return rows.keep()
