"""The parameters that lavaan formulas name, each once, with all its modifiers."""

import re
from dataclasses import dataclass, field
from itertools import combinations_with_replacement, product

from rsem_core.errors import ModelError
from rsem_core.model.draft import Key, key_of, name_of
from rsem_core.model.lavaan.modifiers import Modifier, Setting, Term, read_terms
from rsem_core.model.lavaan.tokens import read_statements
from rsem_core.model.outline import Categories
from rsem_core.model.source import MAX_PARAMETERS, Source, Statement, Token

FORMULA_OPERATORS = ("=~", "<~", "~", "~~", "|", "~*~")
_EFA_FORM = 'Write it as in efa("a")*f1 + efa("a")*f2 =~ x1 + x2 + x3 + x4 + x5.'


@dataclass
class Mention:
    lhs: str
    op: str
    rhs: str
    position: int
    modifiers: list[Modifier] = field(default_factory=list)
    modified: list[bool] = field(default_factory=list)  # one for each time that it is typed

    @property
    def name(self) -> str:
        return name_of(self.lhs, self.op, self.rhs)


@dataclass
class Formulas:
    source: Source
    categories: Categories
    latent: dict[str, None]
    variables: dict[str, None] = field(default_factory=dict)  # in order of first mention
    phantoms: dict[str, int] = field(default_factory=dict)  # where `f =~ 0` stands
    mentions: dict[Key, Mention] = field(default_factory=dict)
    slopes: dict[str, list[Key]] = field(default_factory=dict)  # of each path from a category
    efa: dict[str, str] = field(default_factory=dict)  # the block of each exploratory factor

    def of(self, *ops: str) -> list[Mention]:
        return [mention for mention in self.mentions.values() if mention.op in ops]

    def predictors(self) -> tuple[str, ...]:
        """Observed variables that the text names on the right of `~` or `<~` and nowhere else."""
        elsewhere = {m.lhs for m in self.mentions.values()} | {m.rhs for m in self.of("=~", "~~")}
        given = {m.lhs for m in self.of("~")} | self.latent.keys()
        causes = dict.fromkeys(m.rhs for m in self.of("~", "<~"))
        return tuple(x for x in causes if x not in elsewhere and given.isdisjoint(x.split(":")))

    def blocks(self) -> dict[str, tuple[str, ...]]:
        """The factors of each exploratory block."""
        efa = self.efa
        return {block: tuple(f for f in efa if efa[f] == block) for block in efa.values()}

    def add(self, left: Token, op: str, term: Term) -> None:
        target, modifiers = term
        for settings, position in modifiers:
            if settings[0].aspect == "efa":
                raise self.source.error(position, f"efa() marks a factor. {_EFA_FORM}")
        if op in ("|", "~*~"):
            self._add_ordinal(left, op, term)
            return
        if op == "=~" and target.text == "0" and not modifiers:
            self.phantoms[left.text] = target.start
            return
        if op == "~" and target.text in ("0", "1"):
            op = "~1"
            if target.text == "0" and not modifiers:
                modifiers = [Modifier((Setting("fixed", 0.0),), target.start)]
        lefts = self.names(left, may_be_categorical=op in ("~~", "~1"))
        rights = [""] if op == "~1" else self.names(target, may_be_categorical=op != "=~")
        categorical = self._is_categorical(left) or self._is_categorical(target)
        self.source.check_size(len(lefts) * len(rights), MAX_PARAMETERS, "parameters")
        if len(lefts) * len(rights) > 1:
            _refuse_one_label(modifiers, name_of(lefts[0], op, rights[0]), self.source)
        for lhs, rhs in product(lefts, rights):
            mention = self._mention(lhs, op, rhs, target.start)
            mention.modifiers += modifiers
            if not categorical:
                mention.modified.append(bool(modifiers))
        if categorical and op in ("~", "<~"):
            self.slopes[name_of(lefts[0], op, target.text)] = [(lefts[0], op, x) for x in rights]
        elif categorical:  # no longer predictors, its dummies must still vary and covary
            for token, dummies in ((left, lefts), (target, rights)):
                if self._is_categorical(token):
                    for one, other in combinations_with_replacement(dummies, 2):
                        self._mention(one, "~~", other, token.start)

    def _add_ordinal(self, left: Token, op: str, term: Term) -> None:
        target, modifiers = term
        [item] = self.names(left, may_be_categorical=False)
        if op == "|" and not re.fullmatch("t[1-9][0-9]*", target.text):
            message = f"'{target.text}' is not a threshold. Write them as in '{item} | t1 + t2'."
            raise self.source.error(target.start, message)
        if op == "~*~" and target.text != item:
            message = f"a scale has the same name on both sides. Write '{item} ~*~ {item}'."
            raise self.source.error(target.start, message)
        key = (item, op, target.text)
        mention = self.mentions.setdefault(key, Mention(*key, target.start))
        mention.modifiers += modifiers
        mention.modified.append(bool(modifiers))

    def names(self, token: Token, may_be_categorical: bool = True) -> list[str]:
        """The variables that a name stands for, which are now among `variables`."""
        if token.kind != "name" or token.text == "NA":
            message = f"'{token.text}' is not a variable. Write a name, or a modifier as in '2*x'."
            raise self.source.error(token.start, message)
        parts = token.text.split(":")
        if len(parts) == 1 and token.text not in self.categories:
            self.variables[token.text] = None
            return parts
        if not self.latent.keys().isdisjoint(parts):
            raise self.source.error(
                token.start,
                f"'{token.text}' is a latent interaction, which is not supported. Products are of "
                "observed variables: use a factor whose indicators are such products.",
            )
        if not may_be_categorical and self._is_categorical(token):
            raise self.source.error(
                token.start,
                f"'{token.text}' is categorical, so it can be a predictor but not an outcome or an "
                "indicator. To treat it as a number, take it out of 'categorical'.",
            )
        names = []
        for columns in product(*(self.categories.get(part, [part]) for part in parts)):
            swapped = ":".join(reversed(columns))  # a product keeps its first spelling
            names.append(swapped if swapped in self.variables else ":".join(columns))
        self.variables.update(dict.fromkeys(names))
        return names

    def _is_categorical(self, token: Token) -> bool:
        return not self.categories.keys().isdisjoint(token.text.split(":"))

    def _mention(self, lhs: str, op: str, rhs: str, position: int) -> Mention:
        if lhs == rhs and op != "~~":
            message = f"'{lhs}' cannot have a path to itself. Remove the term, or use another name."
            raise self.source.error(position, message)
        return self.mentions.setdefault(key_of(lhs, op, rhs), Mention(lhs, op, rhs, position))


def read_formulas(
    statements: list[Statement], source: Source, categories: Categories | None = None
) -> Formulas:
    sides = [(_left_side(s, source), s.op, read_terms(s.right, source)) for s in statements]
    factors = [left for lefts, op, _ in sides if op in ("=~", "<~") for left in lefts]
    latent = dict.fromkeys(factor.target.text for factor in factors)
    categories = {x: dummies for x, dummies in (categories or {}).items() if x not in latent}
    formulas = Formulas(source, categories, latent)
    for factor, modifiers in factors:
        for [(_, block)], position in modifiers:
            if formulas.efa.setdefault(factor.text, str(block)) != block:
                message = f"'{factor.text}' is in two exploratory blocks. Give it one."
                raise source.error(position, message)
    count = 0
    for lefts, op, terms in sides:
        count += len(lefts) * sum(1 + len(term.modifiers) for term in terms)
        source.check_size(count, MAX_PARAMETERS, "parameters and modifiers")
        for left in lefts:
            formulas.names(left.target)
        for left, term in product(lefts, terms):
            formulas.add(left.target, op, term)
    for path in formulas.of("~", "<~"):
        for same in (path.rhs, "=~", path.lhs), (path.lhs, "<~", path.rhs):
            if same[1] != path.op and same in formulas.mentions:
                message = f"'{path.name}' is the same path as '{name_of(*same)}'. Remove one."
                raise source.error(path.position, message)
    for loading in formulas.of("=~"):
        if loading.lhs in formulas.phantoms:
            message = f"'0' says that '{loading.lhs}' has no indicators, yet it has. Remove the 0."
            raise source.error(formulas.phantoms[loading.lhs], message)
    return formulas


def keys_in(text: str, categories: Categories | None = None) -> list[Key]:
    """The parameters that a formula without modifiers names. Any other text names none."""
    try:
        source = Source.of(text, "")
        statements = read_statements(source)
        if any(statement.op not in FORMULA_OPERATORS for statement in statements):
            return []
        mentions = read_formulas(statements, source, categories).mentions
    except ModelError:
        return []
    return [] if any(mention.modifiers for mention in mentions.values()) else list(mentions)


def _left_side(statement: Statement, source: Source) -> list[Term]:
    """Its only modifier is the efa() of a factor."""
    terms = read_terms(statement.left, source)
    for target, modifiers in terms:
        for settings, position in modifiers:
            if settings[0].aspect != "efa":
                message = f"a modifier cannot stand before '{statement.op}'."
                raise source.error(position, f"{message} Move it to the right side.")
            if statement.op != "=~" or settings[1:]:
                raise source.error(position, f"efa() names one block before '=~'. {_EFA_FORM}")
        if ":" in target.text and statement.op in ("=~", "<~"):
            message = f"'{target.text}' is a product of columns. Give the factor another name."
            raise source.error(target.start, message)
    return terms


def _refuse_one_label(modifiers: list[Modifier], first: str, source: Source) -> None:
    for settings, position in modifiers:
        if any(setting.aspect in ("label", "equal") for setting in settings):
            raise source.error(
                position,
                "one label would make the parameters of all the dummies equal. Label each by its "
                f"own name, as in '{first}'. Their joint test needs no label.",
            )
