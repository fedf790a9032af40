"""Answer one of halmos's queries with z3, over integers in place of 256-bit words.

Solvers that work bit by bit cannot reason about long sums or division by a million, and those
that translate to integers put a modulus on every term. Here each term carries its range, so that
it gets one only where it can wrap. A term that is not arithmetic, such as a hash, becomes a free
unknown, which can only turn a proof into a failure. Counterexamples come from the original query.

This runs in halmos's environment, and imports nothing of quotaflow.
"""

import functools
import itertools
import operator
import os
import re
import sys
from dataclasses import dataclass
from typing import Any

import z3

COMPARISONS = {
    z3.Z3_OP_EQ: operator.eq,
    z3.Z3_OP_DISTINCT: operator.ne,
    z3.Z3_OP_ULEQ: operator.le,
    z3.Z3_OP_ULT: operator.lt,
    z3.Z3_OP_UGEQ: operator.ge,
    z3.Z3_OP_UGT: operator.gt,
}
SIGNED = {
    z3.Z3_OP_SLEQ: operator.le,
    z3.Z3_OP_SLT: operator.lt,
    z3.Z3_OP_SGEQ: operator.ge,
    z3.Z3_OP_SGT: operator.gt,
}
CONNECTIVES = {z3.Z3_OP_AND: z3.And, z3.Z3_OP_OR: z3.Or, z3.Z3_OP_NOT: z3.Not}
MOST_FIELDS = 8
"""A word that is joined from more parts, besides the copies of a sign, is left unknown."""
MAPPING = re.compile(r"storage_0x[0-9a-f]+_\d+_[1-9]|f_sha3")
"""How halmos begins the names of a mapping's states, and of hashes."""
CONFIRMING_STEPS = 20_000_000


@dataclass(frozen=True)
class Ranged:
    """An integer term whose value lies from `low` to `high`."""

    term: Any
    low: int
    high: int

    @classmethod
    def of(cls, value: int) -> "Ranged":
        return cls(z3.IntVal(value), value, value)

    def __add__(self, other: "Ranged") -> "Ranged":
        return Ranged(self.term + other.term, self.low + other.low, self.high + other.high)

    def __mul__(self, other: "Ranged") -> "Ranged":
        ends = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Ranged(_product(self.term, other.term), min(ends), max(ends))

    def over(self, divisor: int) -> "Ranged":
        if divisor == 1:
            return self
        return Ranged(self.term / divisor, self.low // divisor, self.high // divisor)

    def wrapped(self, bits: int) -> "Ranged":
        size, term = 2**bits, self.term
        if self.low >= 0 and self.high < size:
            return self
        if self.low >= -size and self.high < size:
            return Ranged(z3.If(term < 0, term + size, term), 0, size - 1)
        if self.low >= -size and self.high < 2 * size:
            once = z3.If(term < 0, term + size, z3.If(term >= size, term - size, term))
            return Ranged(once, 0, size - 1)
        return Ranged(term % size, 0, size - 1)

    def signed(self, bits: int) -> "Ranged":
        """Read a word of this width, to which the term is congruent, in two's complement."""
        half = 2 ** (bits - 1)
        return (
            (self + Ranged.of(half)).wrapped(bits) + Ranged.of(-half)
            if self.low < -half or self.high >= half
            else self
        )


def _product(left: Any, right: Any) -> Any:
    """Multiply within the branches of a choice, so that equal products look equal."""
    for choice, other in ((left, right), (right, left)):
        if z3.is_app_of(choice, z3.Z3_OP_ITE):
            condition, then, otherwise = choice.children()
            return z3.If(condition, _product(then, other), _product(otherwise, other))
    return z3.simplify(left * right, som=True)


def _is_flag(word: Any) -> bool:
    """Tell whether a word is a choice between two constants, as a comparison's result is."""
    return z3.is_app_of(word, z3.Z3_OP_ITE) and all(map(z3.is_bv_value, word.children()[1:]))


def _sign_extended(word: Any) -> Any:
    """Give the narrower word whose sign this one extends, which z3 spells bit by bit, or None."""
    if z3.is_app_of(word, z3.Z3_OP_SIGN_EXT):
        return word.arg(0)
    if not z3.is_app_of(word, z3.Z3_OP_CONCAT) or word.num_args() <= MOST_FIELDS:
        return None
    # Wrapping each copy in a Python object would take most of the translation's time.
    parts = [z3.Z3_get_app_arg(word.ctx_ref(), word.ast, at).value for at in range(word.num_args())]
    copies = len(list(itertools.takewhile(parts[0].__eq__, parts)))
    sign, rest = word.arg(0), [word.arg(at) for at in range(copies, len(parts))[: MOST_FIELDS + 1]]
    if sign.size() > 1 or not 0 < len(rest) <= MOST_FIELDS:
        return None
    first, top = rest[0], rest[0].size() - 1
    if z3.is_app_of(first, z3.Z3_OP_EXTRACT):
        first, top = first.arg(0), first.params()[0]
    bit = z3.Extract(top, top, first)
    if not (bit.eq(sign) or z3.simplify(bit).eq(z3.simplify(sign))):
        return None
    return z3.Concat(rest) if len(rest) > 1 else rest[0]


def _field(word: Any, high: int, low: int) -> Any:
    return word if high - low + 1 == word.size() else z3.simplify(z3.Extract(high, low, word))


def _once(translate: Any) -> Any:
    """Remember each term's translation by its id, since comparing two terms builds a third."""
    known: dict[int, Any] = {}

    def remembered(term: Any) -> Any:
        if term.get_id() not in known:
            known[term.get_id()] = term, translate(term)
        return known[term.get_id()][1]

    return remembered


class Translation:
    """The integer form of those constraints of a query that are `kept`."""

    def __init__(self, query: list[Any], kept: list[Any]) -> None:
        self.symbols: dict[Any, Any] = {}
        # halmos names each state of a mapping, as `name = store(earlier name, key, value)`.
        self._writes = {
            constraint.arg(0).get_id(): constraint.arg(1).children()
            for constraint in query
            if z3.is_eq(constraint) and z3.is_store(constraint.arg(1))
        }
        self._cuts: dict[int, set[int]] = {}
        # The first pass only finds where each mapping's words are cut into fields.
        for _ in range(2):
            self.word, self.formula = _once(self._word), _once(self._formula)
            self.congruent, self.key = _once(self._congruent), _once(self._key)
            self._ranges: dict[int, Any] = {}
            formulas = [self.formula(constraint) for constraint in kept]
        self.constraints = [*formulas, *self._ranges.values()]

    def _formula(self, formula: Any) -> Any:
        kind, parts = formula.decl().kind(), formula.children()
        if kind in CONNECTIVES:
            return CONNECTIVES[kind](*map(self.formula, parts))
        if kind in COMPARISONS and len(parts) == 2 and z3.is_bv(parts[0]):
            return COMPARISONS[kind](*(self.word(part).term for part in parts))
        if kind in SIGNED:
            return SIGNED[kind](*(self.congruent(part).signed(part.size()).term for part in parts))
        if kind == z3.Z3_OP_EQ and z3.is_bool(parts[0]):
            return self.formula(parts[0]) == self.formula(parts[1])
        return formula if z3.is_true(formula) or z3.is_false(formula) else z3.FreshBool()

    def _word(self, word: Any) -> Ranged:
        return self.congruent(word).wrapped(word.size())

    def _congruent(self, word: Any) -> Ranged:
        """Give an integer that equals the word, modulo 2 to the power of its width."""
        if (narrow := _sign_extended(word)) is not None:
            return self.congruent(narrow).signed(narrow.size())
        kind, parts, size = word.decl().kind(), word.children(), 2 ** word.size()
        if z3.is_bv_value(word):
            return Ranged.of(word.as_signed_long())
        if kind == z3.Z3_OP_UNINTERPRETED and not parts:
            return self._unknown(self.symbols.setdefault(word, z3.FreshInt()), size)
        if kind == z3.Z3_OP_SELECT:
            return self._read(parts[0], parts[1], word.size() - 1, 0)
        if kind == z3.Z3_OP_BADD:
            return functools.reduce(operator.add, map(self.congruent, parts))
        if kind == z3.Z3_OP_BSUB:
            return self.congruent(parts[0]) + self.congruent(parts[1]) * Ranged.of(-1)
        if kind == z3.Z3_OP_BNOT:
            return self.congruent(parts[0]) * Ranged.of(-1) + Ranged.of(-1)
        if kind == z3.Z3_OP_BMUL and (flags := [part for part in parts if _is_flag(part)]):
            others = (self.congruent(part) for part in parts if not part.eq(flags[0]))
            return functools.reduce(operator.mul, others, self.word(flags[0]))
        if kind == z3.Z3_OP_BMUL:
            read = self.congruent if any(map(z3.is_bv_value, parts)) else self.word
            return functools.reduce(operator.mul, map(read, parts))
        if kind == z3.Z3_OP_BUDIV and z3.is_bv_value(parts[1]) and parts[1].as_long():
            return self.word(parts[0]).over(parts[1].as_long())
        if kind == z3.Z3_OP_EXTRACT:
            if z3.is_select(parts[0]):
                return self._read(parts[0].arg(0), parts[0].arg(1), *word.params())
            if not word.params()[1]:
                return self.congruent(parts[0])
            return self.word(parts[0]).over(2 ** word.params()[1])
        if kind == z3.Z3_OP_CONCAT and len(parts) <= MOST_FIELDS:
            total = Ranged.of(0)
            for part in parts:
                shifted = total * Ranged.of(2 ** part.size())
                total = shifted + self.word(part) if shifted.high else self.word(part)
            return total
        if kind == z3.Z3_OP_ITE:
            return self._choice(*parts)
        return self._unknown(z3.FreshInt(), size)

    def _unknown(self, term: Any, size: int) -> Ranged:
        if term.get_id() not in self._ranges:
            self._ranges[term.get_id()] = z3.And(term >= 0, term < size)
        return Ranged(term, 0, size - 1)

    def _read(self, mapping: Any, key: Any, high: int, low: int) -> Ranged:
        """Read the bits from `high` down to `low` of a mapping's word, through all its writes."""
        bits, parts = high - low + 1, self.key(key)
        if mapping.get_id() not in self._writes:
            return self._first_read(mapping.get_id(), parts, high, low)
        earlier, written, value = self._writes[mapping.get_id()]
        same = z3.And([one == other for one, other in zip(parts, self.key(written), strict=True)])
        new, old = self.word(_field(value, high, low)), self._read(earlier, key, high, low)
        return Ranged(z3.If(same, new.term, old.term), 0, 2**bits - 1)

    def _first_read(self, mapping: int, key: list[Any], high: int, low: int) -> Ranged:
        """Give each field of a word an unknown of its own, so that reading it needs no division."""
        cuts = self._cuts.setdefault(mapping, set())
        cuts |= {low, high + 1}
        fields, sorts = [], [z3.IntSort()] * (len(key) + 1)
        for start, end in itertools.pairwise(sorted(cut for cut in cuts if low <= cut <= high + 1)):
            field = z3.Function(f"{mapping} {start} {end}", *sorts)(*key)
            fields.append(self._unknown(field, 2 ** (end - start)) * Ranged.of(2 ** (start - low)))
        return functools.reduce(operator.add, fields)

    def _key(self, key: Any) -> list[Any]:
        """Split a key into words, so that no coefficient is huge."""
        tops = range(key.size() - 1, 0, -256)
        return [self.word(_field(key, top, max(top - 255, 0))).term for top in tops]

    def _choice(self, condition: Any, then: Any, otherwise: Any) -> Ranged:
        known = z3.simplify(condition)
        if z3.is_true(known) or z3.is_false(known):
            return self.word(then if z3.is_true(known) else otherwise)
        one, other = self.word(then), self.word(otherwise)
        term = z3.If(self.formula(condition), one.term, other.term)
        return Ranged(term, min(one.low, other.low), max(one.high, other.high))


def with_arithmetic(query: Any) -> list[Any]:
    """Give their meaning to the products and quotients that halmos leaves abstract."""
    word = z3.BitVecSort(256)
    x, y = z3.Var(0, word), z3.Var(1, word)
    meanings = [
        (z3.Function("f_evm_bvmul_256", word, word, word), x * y),
        (z3.Function("f_evm_bvudiv_256", word, word, word), z3.If(y == 0, y, z3.UDiv(x, y))),
    ]
    return [z3.substitute_funs(constraint, *meanings) for constraint in query]


def near_the_claim(query: list[Any]) -> list[Any]:
    """Keep the constraints that read no mapping but those of the last, which denies the claim."""
    reads = [set(MAPPING.findall(constraint.sexpr())) for constraint in query]
    return [constraint for constraint, read in zip(query, reads, strict=True) if read <= reads[-1]]


def answer(query: list[Any]) -> str:
    """Say "unsat", "sat" with a model, or "unknown", as a solver's command does."""
    for kept in (near_the_claim(query), query):
        translation, integers = Translation(query, kept), z3.Solver()
        integers.add(translation.constraints)
        if (verdict := integers.check()) != z3.sat:
            return str(verdict)
    words, model = z3.Solver(), integers.model()
    words.set(rlimit=CONFIRMING_STEPS)
    words.add(query)
    for word, number in translation.symbols.items():
        words.add(word == model.eval(number, model_completion=True).as_long())
    return f"sat\n{words.model().sexpr()}" if words.check() == z3.sat else "unknown"


def main(file: str) -> None:
    """Leave to Yices, which works bit by bit, what the integers do not settle."""
    verdict = answer(with_arithmetic(z3.parse_smt2_file(file)))
    if verdict == "unknown":
        os.execvp("yices-smt2", ["yices-smt2", "--smt2-model-format", "--bvconst-in-decimal", file])
    print(verdict)


if __name__ == "__main__":
    main(sys.argv[1])
