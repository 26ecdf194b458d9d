"""Find a condition's attributes in a graph, and check its types, before any work."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from hetspark.graph.attributes import Attribute
from hetspark.graph.graph import Graph
from hetspark.io.sniff.advice import setting
from hetspark.io.sniff.headers import has_decimal_comma
from hetspark.pattern.conditions.evaluation import evaluate
from hetspark.pattern.conditions.values import Field, Owner, attribute_names, describe
from hetspark.pattern.language.expressions import COMPARISONS, Expression, ValueType, negated
from hetspark.pattern.language.model import PatternError, quoted
from hetspark.runtime.errors import choices, listing

_FAMILIES: Mapping[str | None, str] = {
    "integer": "number",
    "float": "number",
    "date": "time",
    "timestamp": "time",
}
_ARITHMETIC: Mapping[tuple[str, ...], ValueType] = {
    ("abs", "duration"): "duration",
    ("+", "duration", "duration"): "duration",
    ("+", "duration", "time"): "timestamp",
    ("+", "time", "duration"): "timestamp",
    ("-", "duration", "duration"): "duration",
    ("-", "time", "duration"): "timestamp",
    ("-", "time", "time"): "duration",
    ("*", "duration", "number"): "duration",
    ("*", "number", "duration"): "duration",
    ("/", "duration", "duration"): "float",
    ("/", "duration", "number"): "duration",
}
_NOUNS: Mapping[str | None, str] = {
    "boolean": "true or false",
    "integer": "a number",
    "float": "a number",
    "text": "text",
}
_ADVICE: Mapping[frozenset[str], str] = {
    frozenset({"text", "number"}): "Put text in quotes, as in '7'.",
    frozenset({"text", "time"}): "Write a date as date('2020-01-31').",
    frozenset(
        {"number", "time"}
    ): "Compare a date with date('2020-01-31'), and a number with a number.",
    frozenset(
        {"number", "duration"}
    ): "A duration goes only with dates. For seconds, write 3600, not 1 hour.",
}


@dataclass(frozen=True)
class Checker:
    """Checks the conditions in one text. `owners` are the types that each variable can have."""

    graph: Graph
    text: str
    owners: Mapping[int, Sequence[Owner]]

    def condition(self, written: Expression) -> Expression:
        """A condition with its types and fields, its constants worked out and NOT pushed down."""
        checked = self.value(written)
        if checked.type != "boolean":
            fix = "compare it with something, as in a.year >= 2010."
            raise self._error(checked, f"{self._is(checked)}, where a condition is needed", fix)
        return checked

    def value(self, written: Expression) -> Expression:
        """The same for a value of any type."""
        op = written.op
        if op == "attribute":
            return self._attribute(written)
        if op == "node" and (written.variable or 0) < 0:
            fix = "name one of its attributes, as in e.weight."
            raise self._error(written, "an edge is not a value", fix)
        if not written.operands:
            return written
        check = self.condition if op in ("and", "or", "not") else self.value
        checked = replace(written, operands=tuple(map(check, written.operands)))
        if op == "not":
            checked = replace(negated(checked.operands[0]), span=written.span)
        elif op == "in":
            checked = self._among(checked)
        else:
            checked = replace(checked, type=self._type(checked))
        if checked.variables:
            return checked
        constant = evaluate(checked, lambda _: pa.scalar(None)).as_py()
        return Expression("constant", value=constant, type=checked.type, span=written.span)

    def _attribute(self, written: Expression) -> Expression:
        assert written.variable is not None
        name, possible = written.value, self.owners[written.variable]
        owners = tuple(each for each in possible if name in attribute_names(self.graph, each))
        if not owners:
            known = {each: 0 for owner in possible for each in attribute_names(self.graph, owner)}
            cause = f"no attribute {name[:80]!r} on {_titles(possible) or 'anything in this graph'}"
            fix = choices(name, known, "attributes")
            if not any(map(self.graph.attributes.names, possible)):
                fix += " To read further columns, a manifest's entry needs `attributes: all`."
            if written.variable < 0 and self.graph.declarations.weight_advice is None:
                fix += " A column that is read as the weight is called weight."
            raise self._error(written, cause, fix)
        kinds = {describe(self.graph, owner, name).type: owner for owner in owners}
        if len({_family(kind) for kind in kinds}) > 1:
            found = listing(f"{_noun(kind)} on {_titles([owner])}" for kind, owner in kinds.items())
            fix = "give the node a type, or the edge a relation."
            raise self._error(written, f"{name!r} is {found}", fix)
        kind = next((wide for wide in ("float", "timestamp") if wide in kinds), next(iter(kinds)))
        return replace(written, value=Field(name, kind, owners), type=kind)

    def _among(self, test: Expression) -> Expression:
        left, *listed = test.operands
        for item in listed:
            if item.op != "constant" or item.value is None:
                raise self._error(item, "a list holds only values", "use = and OR for the rest.")
            self._type(Expression("=", (left, item), span=item.span))
        values = tuple(item.value for item in listed)
        return replace(test, operands=(left,), value=values, type="boolean")

    def _type(self, applied: Expression) -> ValueType:
        op, operands = applied.op, applied.operands
        families = [_family(operand.type) for operand in operands]
        if op in ("and", "or", "is null"):
            return "boolean"
        if op in ("starts with", "contains"):
            if set(families) != {"text"}:
                raise self._mismatch(applied, f"{op.upper()} takes text on both sides")
            return "boolean"
        if op in COMPARISONS:
            if families[0] != families[1]:
                raise self._mismatch(applied, "these cannot be compared")
            if op in ("<", "<=") and "node" in families:
                raise self._error(applied, "nodes have no order", "compare a.id with b.id.")
            texts = self._texts(applied) if op in ("<", "<=") else []
            if any(each.unclear_dates or _is_comma_number(each) for _, each in texts):
                raise self._mismatch(applied, "these cannot be put in order")
            return "boolean"
        if set(families) == {"number"}:
            is_whole = op != "/" and all(operand.type == "integer" for operand in operands)
            return "integer" if is_whole else "float"
        if (op, *families) not in _ARITHMETIC:
            raise self._mismatch(applied, f"{op} does not apply here")
        return _ARITHMETIC[op, *families]

    def _mismatch(self, applied: Expression, cause: str) -> PatternError:
        operands = sorted(applied.operands, key=lambda operand: operand.span)
        fix = _ADVICE.get(frozenset(_family(operand.type) for operand in operands), "")
        for operand, attribute in self._texts(applied):
            if attribute.unclear_dates:
                fix = (
                    f"{self._shown(operand)} holds dates whose day and month are unclear. Say "
                    f"which in the manifest: attributes: {{{quoted(attribute.name)}: "
                    '{type: date, format: "%d/%m/%Y"}}.'
                )
                break
            if _is_comma_number(attribute):
                is_edge = (operand.variable or 0) < 0
                way = f"set {setting('decimal', ',')}" if is_edge else "write it with a point"
                fix = (
                    f"{self._shown(operand)} is text because of the cell {attribute.first_text!r}. "
                    f"If that is a number, {way}."
                )
                break
            if attribute.first_text is not None:
                cell = attribute.first_text[:80]
                fix = f"{self._shown(operand)} is text because of the cell {cell!r}. {fix}"
        found = " and ".join(map(self._is, operands))
        return self._error(applied, f"{cause}: {found}", fix or "Change one of them.")

    def _texts(self, applied: Expression) -> list[tuple[Expression, Attribute]]:
        """The operands that are attributes of text, with what the graph says of them."""
        return [
            (operand, describe(self.graph, owner, operand.value.name))
            for operand in applied.operands
            if operand.op == "attribute" and operand.type == "text"
            for owner in operand.value.owners
        ]

    def _is(self, value: Expression) -> str:
        return f"{self._shown(value)} is {_noun(value.type)}"

    def _shown(self, value: Expression) -> str:
        return " ".join(self.text[slice(*value.span)].split())[:80]

    def _error(self, spot: Expression, cause: str, fix: str) -> PatternError:
        return PatternError.at(self.text, spot.span, cause, fix)


def _is_comma_number(attribute: Attribute) -> bool:
    """Whether an attribute seems to be text only because of its decimal commas."""
    return has_decimal_comma(attribute.first_text or "")


def _family(kind: ValueType | None) -> str:
    """The types that can be compared with one another have one name."""
    return _FAMILIES.get(kind, str(kind))


def _noun(kind: ValueType | None) -> str:
    return _NOUNS.get(kind, f"a {kind}")


def _titles(owners: Sequence[Owner]) -> str:
    return listing(dict.fromkeys(repr(o if isinstance(o, str) else o[1]) for o in owners))
