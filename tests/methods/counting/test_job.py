"""Planning many patterns in tasks."""

import hetspark as hs
from hetspark.runtime.threads.runner import ThreadRunner
from tests.places import LOCAL, tuples
from tests.toy import random_toy

PATTERNS = ["triangle", "4-cycle", "(a)--(b)--(c)", "(a:A)--(b:B)", "4-clique"]


def test_plans_made_in_tasks_keep_their_order(monkeypatch):
    graph = random_toy(2, 14, "AB", "ru", 0.5).on(LOCAL)
    expected = tuples(hs.count_many(graph, PATTERNS))
    monkeypatch.setattr(ThreadRunner, "interpreters", 2)
    monkeypatch.setattr("hetspark.methods.counting.job.QUESTIONS_WORTH_A_TASK", 1)
    assert tuples(hs.count_many(graph, PATTERNS)) == expected
    assert len({row[-1] for row in expected}) == len(PATTERNS)
