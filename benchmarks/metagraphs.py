"""Metagraph learning: indices against GraphFrames, training, prediction and updates."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from functools import cached_property
from itertools import combinations
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
from pyspark.sql import functions as F

import hetspark as hs
from benchmarks.graphframes_peer import Joins, PeerGraph
from benchmarks.harness import Bench, Timing, logged_facts, produce
from benchmarks.memory import total_peak
from hetspark.api.hetgraph import encoded
from hetspark.engine.choosing import choose_engine
from hetspark.engine.replicated.shared import shared_adjacency
from hetspark.evaluation.metrics import query_scores
from hetspark.graph.store.update import apply_batch
from hetspark.methods.metagraphs.indices import core_nodes, parsed
from hetspark.methods.metagraphs.stored import stored_indices
from hetspark.methods.metagraphs.updates.patching import Patcher
from hetspark.pattern.language.model import Pattern
from hetspark.runtime.rows import Rows
from hetspark.runtime.spark.rows import frame_of

CORE = "user"
CANDIDATES = (250, 350)
"""The targets are judged on the last."""
SAMPLE = 30
UPKEEPS = ("auto", "recount")
CHANGED_SHARE = 0.001
CYCLE = "(a)--(b)--(c)--(d)--(a)"
UPDATED_PATTERNS = [
    f"{CYCLE}, (a)--(c)",
    f"{CYCLE}, (a)--(c), (b)--(d)",
    f"{CYCLE}, (a)--(e)--(b), (c)--(e)--(d), (a)--(c)",
    f"{CYCLE}, (a)--(e)--(b), (c)--(e)--(d), (a)--(c), (b)--(d)",
]
RELEASE = "fbbffe4"
SAVING = """
import sys, time
import hetspark as hs
texts, graph = sys.stdin.read().splitlines(), hs.ingest(hs.read_graph(sys.argv[1]), sys.argv[2])
hs.features(graph, texts[:2], core="user").count()
started = time.perf_counter()
counts = hs.features(graph, texts, core="user", only="plain", save=True)
seconds = time.perf_counter() - started
print(seconds, *counts.selectExpr("count(*)", "bit_xor(xxhash64(id, pattern, count))").first())
"""


class Facebook:
    """The symmetric metagraphs of facebook, and a copy of its store that has their node indices."""

    def __init__(self, bench: Bench, folder: str) -> None:
        self._bench, self._store = bench, Path(folder, "facebook")

    @cached_property
    def mined(self) -> Timing[list[str]]:
        """The patterns."""
        graph = self._bench.graph("facebook")
        return self._bench.time(
            lambda: [row.pattern for row in hs.mine(graph, core=CORE, symmetric=True).collect()]
        )

    @cached_property
    def indexed(self) -> Timing[hs.HetGraph]:
        """The graph with the indices, and the time to count and save them."""
        texts = self.mined.answer
        graph = hs.ingest(self._bench.graph("facebook"), self._store)
        produce(hs.features(graph, texts[:2], core=CORE), "count")

        def save() -> hs.HetGraph:
            hs.features(graph, texts, core=CORE, only="plain", save=True)
            return hs.read_graph(self._store)

        return self._bench.time(save, runs=1)


def run(bench: Bench) -> None:
    """The cases are `relationships`, `baselines`, `indices`, `release`, `proximity`, `update`."""
    with tempfile.TemporaryDirectory() as folder:
        facebook = Facebook(bench, folder)
        if bench.wants("relationships"):
            relationships(bench)
        if bench.wants("baselines"):
            baselines(bench)
        if bench.wants("indices"):
            indices(bench, facebook)
        if bench.wants("release"):
            against_the_release(bench, Path(folder))
        if bench.wants("proximity"):
            proximity(bench, facebook)
        if bench.wants("update"):
            update(bench, Path(folder, "slashdot"))


def indices(bench: Bench, facebook: Facebook) -> None:
    """Each user's count of every symmetric metagraph."""
    graph, mining, texts = bench.graph("facebook"), facebook.mined, facebook.mined.answer

    def index(texts: list[str]) -> tuple[int, float]:
        return produce(hs.features(graph, texts, core=CORE, only="plain"), "count")

    with total_peak() as peak:
        batch = facebook.indexed
    bench.note(f"mining {mining}, batch {batch}")
    sample = Random(0).sample(texts, SAMPLE)
    singly = {text: bench.time(lambda text=text: index([text]), runs=1) for text in sample}
    one_by_one = _scaled(list(singly.values()), len(texts))
    rows = [
        ("Mining, with exact supports", mining, ""),
        ("Indices, as one batch", batch, ""),
        (f"One pattern at a time, from {len(sample)}", one_by_one, one_by_one.over(batch)),
    ]
    targets = [("One batch against one at a time", one_by_one.seconds / batch.seconds, 3)]
    if not bench.skips("graphframes"):
        peer, timings = PeerGraph(graph), []
        _peer_index(peer, parsed(texts[0]))
        for text in sample:
            timing = bench.time_peer(lambda text=text: _peer_index(peer, parsed(text)), runs=1)
            assert timing.capped or timing.answer == singly[text].answer, text
            bench.note(f"GraphFrames {timing}: {text}")
            timings.append(timing)
        total, capped = _scaled(timings, len(texts)), sum(timing.capped for timing in timings)
        name = f"GraphFrames, from {len(timings)} with {capped} capped at {bench.cap:.0f} s"
        rows.append((name, total, total.over(batch)))
        targets.append(("Indices against GraphFrames", total.seconds / batch.seconds, 100))
    bench.table(f"{len(texts):,} metagraphs on facebook", ["Work", "Time", "Ratio"], rows)
    gigabytes = peak.megabytes / 1e3
    bench.check(f"Memory of all processes at the peak: {gigabytes:.1f} GB", "4 GB", gigabytes <= 4)
    for target in targets:
        bench.target(*target)


def against_the_release(bench: Bench, folder: Path) -> None:
    """The same program, in a process of its own, on the release's source and on this one's."""
    project, release = Path(__file__).parents[1], folder / "release"
    archive = subprocess.run(
        ["git", "archive", RELEASE, "hetspark"], cwd=project, capture_output=True, check=False
    )
    if archive.returncode:
        bench.note(f"release: skipped, since it needs the commit {RELEASE}")
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as packed:
        packed.extractall(release, filter="data")
    mined = hs.mine(bench.graph("facebook", "local"), core=CORE, symmetric=True)
    bench.stop()
    found = []
    for number, source in enumerate((release, project)):
        words = [sys.executable, "-c", SAVING, bench.data / "facebook", folder / f"store{number}"]
        printed = subprocess.check_output(
            words,
            input="\n".join(mined.pattern),
            text=True,
            cwd=source,
            env=os.environ | {"PYTHONPATH": str(source)},
        )
        seconds, *answer = printed.split()
        found.append(Timing(float(seconds), answer))
    assert found[0].answer == found[1].answer
    bench.table(f"The indices of {len(mined):,} metagraphs", ["The release", "Now"], [found])
    bench.target("Against the release", found[0].seconds / found[1].seconds, 3)


def proximity(bench: Bench, facebook: Facebook) -> None:
    """Accuracy with all metagraphs, and what dual-stage training saves and loses."""
    graph, path = bench.graph("facebook"), bench.data / "facebook" / "labels.csv"
    rows, stages, checks = [], [], []
    for name, least in (("classmate", 0.84), ("family", 0.89)):
        with logged_facts() as facts:
            model = hs.train_proximity(facebook.indexed.answer, path, name, symmetric=True)
        full = facebook.indexed.seconds + facts["matching_seconds"]
        learned, *baselines = (scores["ndcg@10"] for scores in model.scores.values())
        rows += [(name, method, *_figures(scores)) for method, scores in model.scores.items()]
        bench.note(f"{rows[-len(model.scores) :]}, matching {full:.1f} s")
        for count in CANDIDATES:
            with logged_facts() as facts:
                model = hs.train_proximity(graph, path, name, symmetric=True, candidates=count)
            dual, score = facts["matching_seconds"], model.scores["learned"]["ndcg@10"]
            saved, lost = 1 - dual / full, learned - score
            times = f"{dual:.1f} s of {full:.0f} s", f"{saved:.1%}"
            stages.append((name, count, *times, f"{score:.3f}", f"{lost:.3f}"))
            bench.note(str(stages[-1]))
        among_all = _figures(_among_all_users(graph, path, name, model))
        rows.append((name, f"{count} candidates, among all users", *among_all))
        bar = max(least, *baselines)
        checks += [
            (f"{name}, NDCG@10: {learned:.3f}", f"{bar:.3f}", learned >= bar),
            (f"{name}, matching saved with {count}: {saved:.1%}", "80%", saved >= 0.8),
            (f"{name}, NDCG@10 lost with {count}: {lost:.3f}", "0.01", lost <= 0.01),
        ]
    bench.table("Proximity on facebook", ["Class", "Weights", "NDCG@10", "MAP@10"], rows)
    header = ["Class", "Candidates", "Matching", "Saved", "NDCG@10", "Lost"]
    bench.table("Dual-stage training", header, stages)
    for check in checks:
        bench.check(*check)


def baselines(bench: Bench) -> None:
    """Dual-stage training beside the scores that it logs for comparison. It needs no Spark."""
    graph, path = bench.graph("facebook", "local"), bench.data / "facebook" / "labels.csv"
    rows = []
    for name in ("classmate", "family"):
        model = hs.train_proximity(graph, path, name, symmetric=True, candidates=CANDIDATES[-1])
        rows += [(name, method, *_figures(scores)) for method, scores in model.scores.items()]
        bench.note(str(rows))
    bench.table("Proximity on facebook", ["Class", "Weights", "NDCG@10", "MAP@10"], rows)


def relationships(bench: Bench) -> None:
    """Customer, provider, peer or sibling."""
    graph = bench.graph("autonomous_systems/as.lg")
    rows = []
    for name, unanchored in (("anchored", False), ("unanchored", True)):
        with logged_facts() as facts:
            hs.predict(
                graph,
                bench.data / "autonomous_systems/labels.csv",
                using="metagraphs",
                unanchored=unanchored,
            )
        rows.append((name, *(f"{value:.3f}" for value in facts["scores"].values())))
        if not unanchored:
            micro = facts["scores"]["micro_f1"]
            bench.check(f"Anchored micro-F1: {micro:.3f}", "0.80", micro >= 0.8)
    bench.table("Relationships in autonomous_systems", ["Features", "Micro-F1", "Macro-F1"], rows)


def update(bench: Bench, store: Path) -> None:
    """The matching that a patch takes, and a recount, once the adjacencies are built."""
    shutil.copytree(bench.store("slashdot"), store)
    edges = bench.graph("slashdot").edges.select("src", "dst").toArrow()
    edges = edges.sort_by([("src", "ascending"), ("dst", "ascending")]).to_pandas()
    changed = edges.sample(frac=CHANGED_SHARE, random_state=0)
    remove, add = changed[::2], changed[1::2]
    add = add.assign(dst=np.roll(add["dst"], 1))  # new edges, with the degrees of real ones
    hs.features(
        hs.read_graph(store), UPDATED_PATTERNS, only="anchored", save=True, allow_large=True
    )
    old = encoded(hs.read_graph(store))
    stored, applied = (
        list(stored_indices(old)),
        bench.time(lambda: apply_batch(old, add, remove), 1),
    )
    engine = choose_engine(applied.answer.graph, "replicated")
    patcher = Patcher(applied.answer, engine)
    for each in (engine, *(side.engine for side in patcher.sides)):
        shared_adjacency(each.graph)

    def checksum(counts: Rows) -> int:
        return frame_of(counts).agg(F.bit_xor(F.xxhash64("tally", "node", "count"))).first()[0]

    planned, whole = (bench.time(lambda u=u: patcher.counts(stored, u)[1], 1) for u in UPKEEPS)
    checksum(planned.answer)  # as saving the indices has warmed the recount up
    patch, recount = (bench.time(lambda p=p: checksum(p.answer)) for p in (planned, whole))
    assert patch.answer == recount.answer
    rows = [
        ("Making the new graph", applied),
        ("Planning the patch", planned),
        ("Matching for the patch, and adding it", patch),
        ("Matching for a recount", recount),
    ]
    bench.table(f"{len(changed):,} changed edges of slashdot", ["Work", "Time"], rows)
    bench.target("A patch against a recount", recount.seconds / patch.seconds, 10)


def _figures(scores: dict[str, float]) -> list[str]:
    return [f"{value:.4f}" for value in scores.values()]


def _peer_index(peer: PeerGraph, pattern: Pattern) -> tuple[int, float]:
    """List each instance once, attribute edges first, and count the instances of each user."""
    names, core = pattern.display_names, core_nodes(pattern, CORE)
    waiting = sorted(((e.src, e.dst) for e in pattern.edges), key=lambda e: len({*e} & {*core}))
    steps, bound = [], set(waiting[0])
    while waiting:
        edge = max(waiting, key=lambda ends: len(bound & {*ends}))
        waiting.remove(edge)
        steps.append(f"{names[edge[0]]}-{names[edge[1]]}")
        bound |= {*edge}
    types: dict[str, str] = {}
    for node in pattern.nodes:
        types[node.type] = types.get(node.type, "") + node.name
    tests = [f"{x} != {y}" for letters in types.values() for x, y in combinations(letters, 2)]
    for x, orbit in pattern.labelled.chain(range(len(names))):
        tests += [f"{names[y]} < {names[x]}" for y in orbit if y != x]
    found = peer.find(Joins(" ".join(steps), " AND ".join(tests), types))
    users = found.select(F.explode(F.array(*(f"{x}.id" for x in types[CORE]))).alias("user"))
    return produce(users.groupBy("user").count(), "count")


def _among_all_users(
    graph: hs.HetGraph, path: Path, name: str, model: hs.ProximityModel
) -> dict[str, float]:
    """Rank everyone for each query, with only its labelled pairs of the class as relevant."""
    rows = pd.read_csv(path).query("label == @name")
    pairs = pd.concat([rows, rows.rename(columns={"src": "dst", "dst": "src"})])
    wanted = pairs.groupby("src")["dst"].agg(set)
    ranked = hs.rank_proximity(graph, model, sources=list(wanted.index)).toPandas()
    found = ranked.groupby("src")["dst"].agg(list)
    queries = (
        (np.isin(found.get(q, []), list(relevant)), np.ones(len(relevant)))
        for q, relevant in wanted.items()
    )
    return query_scores(queries, [10])


def _scaled(timings: list[Timing], count: int) -> Timing[None]:
    mean = sum(timing.seconds for timing in timings) / len(timings)
    return Timing(mean * count, None, any(timing.capped for timing in timings))
