"""From tables to the entries of a manifest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from hetspark.io.detection import read_edges, undirected_relations
from hetspark.io.manifest.finding import Found, same_kind, singular
from hetspark.io.manifest.joining import Joiner, Nodes, node_tables
from hetspark.io.manifest.model import EdgeEntry
from hetspark.io.sniff import rules
from hetspark.io.sniff.doubts import edge_doubts, kind_of, reference
from hetspark.io.sniff.evidence import Reading
from hetspark.io.sniff.headers import has_decimal_comma
from hetspark.runtime.errors import HetSparkError

WORDS_OF_A_TEXT = 6
TWO_IDS = "the two columns of ids"


class Key(NamedTuple):
    """A key's value, and why it is a guess, if it is one. An offer is written as a comment."""

    value: str | int | bool
    guess: str | None = None
    is_offer: bool = False


@dataclass
class Proposal:
    """One entry of a manifest. With `left_out`, it is written as a comment."""

    path: str
    section: str
    keys: dict[str, Key] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: str | None = None

    def take_roles(self, reading: Reading, roles: str) -> None:
        """Add a key for each of some roles that a column has."""
        for role in roles.split():
            if column := reading.column(role):
                reason = reading.reasons.get(role, rules.BY_NAME)
                key = f"{role}_column" if role.endswith(("type", "relation")) else role
                self.keys[key] = Key(reference(column), None if reason == rules.BY_NAME else reason)


def propose(found: Sequence[Found]) -> list[Proposal]:
    """An entry for each table, and one for each column of a node table that names other nodes."""
    wholes = {each: entry for each in found if (entry := _whole(each))}
    proposals, tables = list(wholes.values()), [each for each in found if each not in wholes]
    nodes, edges = node_tables(tables), {}
    for table in (each for each in tables if all(own.found is not each for own in nodes)):
        try:
            edges[table] = _edge_reading(table)
        except HetSparkError as error:
            proposals.append(Proposal(table.path, "edges", left_out=str(error)))
    joiner = Joiner(nodes, edges)
    for own in nodes:
        proposals += [_node_entry(own), *_links(own, joiner)]
    return proposals + [_edge_entry(table, joiner) for table in edges]


def _whole(found: Found) -> Proposal | None:
    """The entry of anything whose columns need no roles."""
    if found.table is None:
        notes = [f"A whole graph: {found.format}"] if found.format else []
        return Proposal(found.path, "edges", notes=notes, left_out=found.left_out)
    reading = found.reading()
    if found.table.size == 0:
        return Proposal(found.path, "edges", left_out="it is empty")
    if rules.is_matrix(reading):
        return Proposal(found.path, "edges", {"format": Key("matrix", "all its cells are numbers")})
    names = {column.words for column in reading.columns}
    is_pairs = len(names) == 3 and names > {("src",), ("dst",)}
    labels = reading.named([("label",)])
    is_scores = labels and names == {("id",), ("label",)} and labels[0].is_numeric
    is_marked = labels and (("split",) in names or (is_pairs and labels[0].distinct == {"0", "1"}))
    if is_scores or is_marked:
        return Proposal(found.path, "edges", left_out="it seems to hold labels, for --labels")
    return None


def _node_entry(nodes: Nodes) -> Proposal:
    entry = Proposal(nodes.found.path, "nodes")
    entry.take_roles(nodes.reading, "id type name")
    if nodes.type:
        entry.keys["type"] = Key(nodes.type, "from the table's name")
    for column in nodes.reading.free:
        if sum(len(value.split()) for value in column.values) > WORDS_OF_A_TEXT * len(
            column.values
        ):
            entry.keys.setdefault("text", Key(reference(column), "to compare by words", True))
    if nodes.reading.free:
        entry.keys["attributes"] = Key("all")
    return entry


def _links(nodes: Nodes, joiner: Joiner) -> Iterator[Proposal]:
    """An edge entry for each column of a node table that names nodes."""
    for column in nodes.reading.free if nodes.reading.table.names else ():
        if column.may_be_end and (join := joiner.link(nodes, column)):
            keys = {"src": Key(reference(nodes.id))}
            if nodes.type:
                keys["src_type"] = Key(nodes.type)
            elif types := nodes.reading.column("type"):
                keys["src_type_column"] = Key(reference(types))
            keys["dst"] = Key(reference(column), "it seems to name nodes")
            if join.type:
                keys["dst_type"] = Key(join.type, join.reason)
            if join.split:
                keys["split"] = Key(join.split, "its cells list several")
            kind = singular(kind_of(column) or "_".join(column.words[:1]))
            keys["relation"] = Key(f"has_{kind}", "from the column's name")
            yield Proposal(nodes.found.path, "edges", keys)


def _edge_reading(found: Found) -> Reading:
    reading = read_edges(found.reading().table, EdgeEntry())
    ids = [c for c in reading.columns if c.words[1:] and c.is_named_id and c.may_be_end]
    ids = [column for column in ids if not same_kind(kind_of(column), found.kind)]
    if reading.reasons.get("src") != rules.BY_NAME and len(ids) == 2:
        reading.roles |= {"src": ids[0].position, "dst": ids[1].position}
        reading.reasons |= dict.fromkeys(("src", "dst"), TWO_IDS)
    undirected_relations(reading)  # which refuses a relation that has both directions
    return reading


def _edge_entry(found: Found, joiner: Joiner) -> Proposal:
    entry, reading = Proposal(found.path, "edges"), joiner.edges[found]
    joins = joiner.end_types(found)
    for end in ("src", "dst"):
        entry.take_roles(reading, f"{end} {end}_type")
        if (join := joins.get(end)) and join.type:
            entry.keys[f"{end}_type"] = Key(join.type, join.reason)
    entry.take_roles(reading, "relation weight")
    parts = found.name_parts[1:-1] if joiner.types_in_name(found) else []
    if "relation" not in reading.roles and (name := "_".join(parts or found.name_parts)):
        entry.keys["relation"] = Key(name, "from the table's name")
    if reading.free:
        entry.keys["attributes"] = Key("all")
    if commas := _with_decimal_commas(reading):
        entry.keys["decimal"] = Key(",", f"{commas} holds numbers with a decimal comma")
    _offer_more(entry, reading)
    if reading.reasons.get("src") != rules.BY_NAME and joiner.is_apart(found):
        entry.left_out = "its columns name no nodes of the other tables"
    return entry


def _with_decimal_commas(reading: Reading) -> str | None:
    """A further column of numbers such as 5,58, unless any in the table has a decimal point."""
    numbers = [column for column in reading.columns if column.is_numeric]
    if any("." in cell for column in numbers for cell in column.distinct):
        return None
    for column in (each for each in reading.free if each in numbers):
        if any(map(has_decimal_comma, column.distinct)):
            return reading.table.label(column.position)
    return None


def _offer_more(entry: Proposal, reading: Reading) -> None:
    """Add the direction, and as comments what the table might also mean."""
    numbers = [c for c in reading.free if c.is_numeric and len(c.distinct) > 1 and not c.is_index]
    if numbers := [
        column for column in numbers if not (column.is_named_id or column.words == ("id",))
    ]:
        entry.keys.setdefault("weight", Key(reference(numbers[0]), "to weigh edges by it", True))
    declared = undirected_relations(reading)
    if declared is True:
        entry.keys["directed"] = Key(False)
    elif declared:
        entry.keys = {}  # with no ends named, the column of directions is obeyed
    elif entry.keys.get("src_type", Key("")).value == entry.keys.get("dst_type", Key("")).value:
        entry.keys["directed"] = Key(False, "if its edges have no direction", True)
    for text, keys in edge_doubts(reading, has_node_table=True):
        if keys.keys() & {"src", "format"} and reading.reasons["src"] != TWO_IDS:
            entry.notes.append(f"guess: {text}")
