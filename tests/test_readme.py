"""The README's examples run, and print what it shows."""

import re
import shlex
from pathlib import Path

from hetspark.cli import main

ROOT = Path(__file__).parent.parent


def block(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]


def test_the_examples(spark, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (_, table), (command, shown) = (
        part.split("\n", 1) for part in block("console").split("$ ")[1:]
    )
    Path("writes.csv").write_text(table)
    assert main(shlex.split(command.removesuffix("| cat"))[1:]) == 0
    assert capsys.readouterr().out == shown
    exec(block("python"))
    assert "|  author|ann|  author|bob|    2|" in capsys.readouterr().out


def test_links_between_pages_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
