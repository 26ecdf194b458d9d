"""A small graph with two communities, and files for every command."""

from itertools import combinations, permutations
from random import Random

import pandas as pd

USERS = 40


def write_town(folder):
    random = Random(0)
    edges = [
        (f"u{a}", f"u{b}", "user", "user", "follows")
        for a, b in permutations(range(USERS), 2)
        if random.random() < (0.25 if a % 2 == b % 2 else 0.02)
    ]
    edges += [(f"u{a}", f"s{a % 4}", "user", "school", "attends") for a in range(USERS)]
    columns = ["src", "dst", "src_type", "dst_type", "relation"]
    tables = {
        "edges.csv": pd.DataFrame(edges, columns=columns),
        "more.csv": pd.DataFrame([("u0", "new", "user", "user", "follows")], columns=columns),
        "sides.csv": pd.DataFrame({"id": f"u{a}", "label": a % 2} for a in range(USERS)),
        "mates.csv": pd.DataFrame(
            {"src": f"u{a}", "dst": f"u{b}", "label": int(a % 4 == b % 4)}
            for a, b in combinations(range(USERS // 2), 2)
        ),
    }
    for name, table in tables.items():
        table.to_csv(folder / name, index=False)
    (folder / "patterns.txt").write_text("(a:user)--(:school)--(b:user)\n(a:user)--(b:user)\n")
    return folder
