"""Similarity search: queries, all-nodes jobs, DMSS, memory, and the HetFS paper's tasks."""

import subprocess
import sys
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import psutil
from sklearn.metrics import f1_score, roc_auc_score

import hetspark as hs
from benchmarks.harness import Bench, produce
from benchmarks.memory import worker_peak
from benchmarks.similarity_peers import Matrices, SciPyPathSim, dense_dmss, spark_sql_apvpa
from hetspark.methods.similarity.dmss.series import TOLERANCE
from hetspark.runtime.machine import cache_folder

TOP = 10
EARLIER = "academic/until_2011.yaml"
HALVES = {
    "APA": ("author", "paper"),
    "APAPA": ("author", "paper", "author"),
    "APVPA": ("author", "paper", "venue"),
}
FEW_PAPERS = 6000
SOURCES_QUERIED = 1000
PAPERS_IN_ONE_VENUE = 100_000
MOST_MEGABYTES_A_WORKER = 2000


def run(bench: Bench) -> None:
    """Run the cases that are wanted."""
    cases = {
        "open store": _open_store,
        "whole process": _whole_process,
        "all authors": _all_authors,
        "dense inverse, small": partial(_dense_inverse, most_papers=FEW_PAPERS),
        "dense inverse, large": _dense_inverse,
        "each measure": _each_measure,
        "one venue": _one_venue,
        "quality": _quality,
    }
    for name, case in cases.items():
        if bench.wants(name):
            bench.note(name)
            case(bench)


def _open_store(bench: Bench) -> None:
    matrices, index = Matrices(bench.graph("academic")), hs.SimilarityIndex(bench.store("academic"))
    sources = np.random.default_rng(0).choice(matrices.ids["author"], SOURCES_QUERIED).tolist()

    def each(query, runs=5):
        timing = bench.time(lambda: [query(source) for source in sources], runs)
        return timing.seconds / len(sources), [[row[-1] for row in rows] for rows in timing.answer]

    def ours(source, measure="pathsim", **options):
        return index.similar(measure, sources=source, top=TOP, **options)

    rows, ratios = [], {}
    for path, types in HALVES.items():
        peer = SciPyPathSim(matrices.along(*types), matrices.ids["author"])
        forms = (peer.by_sparse_row, peer.by_dense_vector)
        theirs, expected = min(each(partial(form, top=TOP)) for form in forms)
        first = bench.time(partial(ours, sources[0], paths=path), runs=1)
        seconds, _ = each(partial(ours, paths=path))
        for source, scores in zip(sources, expected, strict=True):
            np.testing.assert_allclose([row.score for row in ours(source, paths=path)], scores)
        ratios[path] = theirs / seconds
        rows.append([f"PathSim, {path}", *map(_ms, (first.seconds, seconds, theirs))])
    for name, measure, count in [("HetFS", "hetfs", len(sources)), ("DMSS", "dmss", 50)]:
        del sources[count:]
        query = partial(ours, measure=measure, type="author")
        first = bench.time(partial(query, sources[0]), runs=1)
        rows.append([f"{name}, no path given", _ms(first.seconds), _ms(each(query, 2)[0]), ""])
    bench.table("A query on an open store", ["Query", "First", "Later", "SciPy"], rows)
    for path, ratio in ratios.items():
        bench.target(f"{path} against SciPy", ratio, 1)


def _whole_process(bench: Bench) -> None:
    def process(*arguments):
        command = [sys.executable, *map(str, arguments)]
        return bench.time(lambda: subprocess.run(command, check=True, capture_output=True), runs=6)

    query = ["-m", "hetspark", "query", bench.store("academic"), "--from", "author:22"]
    imports = process("-c", "import scipy.sparse, pyarrow")
    timings = {
        "--path APVPA": process(*query, "--path", "APVPA"),
        "--measure hetfs": process(*query, "--measure", "hetfs"),
    }
    rows = [[name, timing, imports, timing.over(imports)] for name, timing in timings.items()]
    bench.table("The whole query process", ["Query", "Time", "Importing", "Ratio"], rows)
    slowest = max(timing.seconds for timing in timings.values())
    bench.target("2.5 times the imports, against the process", 2.5 * imports.seconds / slowest, 1)


def _all_authors(bench: Bench) -> None:
    graph = bench.graph("academic")
    matrices = Matrices(graph)
    steps = matrices.between("author", "paper"), matrices.between("paper", "venue")

    def ours(engine):
        return hs.similar(graph, paths="APVPA", top=TOP, engine=engine)

    def local():
        scores = hs.similar(bench.graph("academic", "local"), paths="APVPA", top=TOP).score
        return len(scores), scores.sum()

    def blocked():
        peer = SciPyPathSim(steps[0] @ steps[1], matrices.ids["author"])
        scores = [score for found in peer.blocked(TOP) for _, score in found]
        return len(scores), sum(scores)

    produce(ours("replicated"), "score")
    timings = {
        "hetspark, local": bench.time(local),
        "hetspark, replicated": bench.time(lambda: produce(ours("replicated"), "score")),
        "hetspark, partitioned": bench.time(lambda: produce(ours("partitioned"), "score")),
        "Blocked SciPy": bench.time(blocked),
    }
    if not bench.skips("Spark SQL"):
        # The whole of its answer may not come before the cap, so a sample is checked too.
        sample = produce(ours("replicated").where("int(src) % 100 = 0"), "score")
        np.testing.assert_allclose(produce(spark_sql_apvpa(graph, TOP, 100), "score"), sample)
        timings["Spark SQL"] = bench.time_peer(
            lambda: produce(spark_sql_apvpa(graph, TOP), "score")
        )
    best = timings["hetspark, replicated"]
    for timing in timings.values():
        np.testing.assert_allclose(timing.answer or best.answer, best.answer)
    rows = [[name, timing, timing.over(best)] for name, timing in timings.items()]
    bench.table("PathSim's top 10 for all authors, by APVPA", ["", "Time", "Ratio"], rows)
    for name, target in {"Spark SQL": 20, "Blocked SciPy": 1}.items():
        if name in timings:
            bench.target(f"against {name}", timings[name].seconds / best.seconds, target)


def _dense_inverse(bench: Bench, most_papers: int | None = None) -> None:
    graph, store = bench.graph(EARLIER), bench.store(EARLIER)
    if most_papers:
        edges = graph.edges.where(f"int(IF(src_type = 'paper', src, dst)) < {most_papers}")
        store = cache_folder() / "benchmarks" / "few-papers"
        graph = hs.ingest(hs.HetGraph(None, edges), store)
    matrices = Matrices(graph)
    papers, venues = len(matrices.ids["paper"]), matrices.ids["venue"]
    # NumPy's inverse holds four square matrices at once.
    if (needed := 4 * 8 * papers**2) > psutil.virtual_memory().available:
        bench.note(f"skipped: the dense inverse needs {needed / 1e9:.0f} GB free")
        return
    children = [matrices.between("paper", child) for child in matrices.ids if child != "venue"]
    children, approach = [c for c in children if c.nnz], matrices.between("venue", "paper")

    def ours(graph):
        return hs.similar(graph, "dmss", type="venue", top=len(venues)).collect()

    ours(graph)
    loaded = bench.time(lambda: ours(graph))
    from_store = bench.time(lambda: ours(hs.read_graph(store)))
    dense = bench.time_apart(lambda: dense_dmss(approach, children, 0.5))
    src, dst = (venues.searchsorted([row[end] for row in loaded.answer]) for end in ("src", "dst"))
    scores = [row.score for row in loaded.answer]
    if not dense.capped:
        np.testing.assert_allclose(scores, dense.answer[src, dst], rtol=1e-9, atol=TOLERANCE)
    rows = [
        ["hetspark, graph loaded", loaded, dense.over(loaded)],
        ["hetspark, opening the store too", from_store, dense.over(from_store)],
        ["Dense inverse", dense, ""],
    ]
    bench.table(f"DMSS for {len(venues)} venues of {papers:,} papers", ["", "Time", "Ratio"], rows)
    bench.target("against the dense inverse", dense.seconds / loaded.seconds, 100)


def _each_measure(bench: Bench) -> None:
    graph, rows = bench.graph("academic"), []
    for measure in ("pathsim", "hetesim", "bpcrw", "hetfs", "dmss"):
        with worker_peak() as peak:
            work = partial(hs.similar, graph, measure, type="author", top=TOP)
            timing = bench.time(lambda work=work: produce(work(), "score"), runs=2)
        rows.append([measure, timing, f"{timing.answer[0]:,}", f"{peak.megabytes:.0f} MB"])
    header = ["Measure", "Time", "Rows", "Largest worker"]
    bench.table("The top 10 for all authors, with no path given", header, rows)
    bench.target("2 GB against DMSS's largest worker", MOST_MEGABYTES_A_WORKER / peak.megabytes, 1)


def _one_venue(bench: Bench) -> None:
    _ = bench.spark
    edges = pd.DataFrame({"src": range(PAPERS_IN_ONE_VENUE), "dst": "v"})
    edges = edges.assign(src_type="paper", dst_type="venue")
    store = cache_folder() / "benchmarks" / "one-venue"
    graph, rows = hs.ingest(hs.HetGraph(None, edges), store), []
    hs.SimilarityIndex(store)

    def query():
        return hs.SimilarityIndex(store).similar(paths="PVP", sources="7", top=TOP)

    timing = bench.time(query)
    tracemalloc.start()
    assert [row.score for row in query()] == [1] * TOP
    rows.append(["One paper, query", timing, f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"])
    tracemalloc.stop()
    for engine in ("replicated", "partitioned"):
        with worker_peak() as peak:
            work = partial(hs.similar, graph, paths="PVP", top=TOP, engine=engine)
            timing = bench.time(lambda work=work: produce(work(), "score"), runs=2)
        assert timing.answer == (TOP * PAPERS_IN_ONE_VENUE,) * 2
        rows.append([f"All papers, {engine}", timing, f"{peak.megabytes:.0f} MB a worker"])
    bench.table(f"{PAPERS_IN_ONE_VENUE:,} papers in one venue", ["", "Time", "Memory"], rows)


def _quality(bench: Bench) -> None:
    link_file, area_file = (
        bench.data / "academic" / f for f in ("future_coauthors.csv", "author_area.csv")
    )
    earlier, graph = bench.graph(EARLIER), bench.graph("academic")
    links = pd.read_csv(link_file, dtype=str)
    areas = pd.read_csv(area_file, dtype=str).query("split == 'test'")
    paths = list(HALVES)
    variants = {
        "HetFS": ("hetfs", {"paths": paths}),
        "HetFS without relations": ("hetfs", {"paths": paths, "without": "relations"}),
        "HetFS without centrality": ("hetfs", {"paths": paths, "without": "centrality"}),
        "HetFS without either": ("hetfs", {"paths": paths, "without": ["relations", "centrality"]}),
        "PathSim": ("pathsim", {"paths": paths}),
        "HeteSim": ("hetesim", {"paths": paths}),
        "BPCRW": ("bpcrw", {"paths": paths}),
    }
    rows = []
    for name, (measure, options) in variants.items():
        scored = hs.similar(earlier, measure, pairs=link_file, **options)
        metrics = dict(hs.evaluate("links", scored, link_file).collect())
        voted = hs.predict(
            graph, area_file, using="similarity", type="author", measure=measure, **options
        )
        both = areas.merge(voted.toPandas().fillna(""), on="id")
        f1 = f1_score(both.label_x, both.label_y, labels=areas.label.unique(), average="macro")
        rows.append([name, *(f"{value:.3f}" for value in (metrics["auc"], metrics["mrr"], f1))])
        if name == "HetFS":
            reached = metrics["auc"] / 0.769, f1 / 0.923
    papers = earlier.edges.where("relation = 'writes'").toPandas().src.value_counts()
    degree = roc_auc_score(links.label, links.dst.map(papers).fillna(0))
    rows.append(["The target's degree alone", f"{degree:.3f}", "", ""])
    bench.table("The HetFS paper's tasks on academic", ["", "AUC", "MRR", "Macro-F1"], rows)
    bench.target("HetFS's AUC against the paper's 0.769", reached[0], 1)
    bench.target("HetFS's macro-F1 against the paper's 0.923", reached[1], 1)


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.2g} ms" if seconds < 0.01 else f"{seconds * 1000:.0f} ms"
