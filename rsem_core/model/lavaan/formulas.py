"""The parameters that lavaan formulas name, each once, with all its modifiers."""

from dataclasses import dataclass, field

from rsem_core.model.draft import Key, key_of, name_of
from rsem_core.model.lavaan.modifiers import Modifier, Setting, Term, read_terms
from rsem_core.model.lavaan.tokens import Statement
from rsem_core.model.source import MAX_PARAMETERS, Source, Token

FORMULA_OPERATORS = ("=~", "~", "~~")


@dataclass
class Mention:
    lhs: str
    op: str
    rhs: str
    position: int
    terms: list[list[Modifier]] = field(default_factory=list)  # one for each time it is named

    @property
    def modifiers(self) -> list[Modifier]:
        return [modifier for term in self.terms for modifier in term]

    @property
    def name(self) -> str:
        return name_of(self.lhs, self.op, self.rhs)


@dataclass
class Formulas:
    variables: dict[str, None] = field(default_factory=dict)  # in order of first mention
    latent: dict[str, None] = field(default_factory=dict)
    phantoms: dict[str, int] = field(default_factory=dict)  # where `f =~ 0` stands
    mentions: dict[Key, Mention] = field(default_factory=dict)

    def of(self, op: str) -> list[Mention]:
        return [mention for mention in self.mentions.values() if mention.op == op]


def read_formulas(statements: list[Statement], source: Source) -> Formulas:
    formulas = Formulas()
    count = 0
    for statement in statements:
        lefts, terms = _left_names(statement, source), read_terms(statement.right, source)
        count += len(lefts) * sum(1 + len(term.modifiers) for term in terms)
        source.check_size(count, MAX_PARAMETERS, "parameters and modifiers")
        formulas.variables.update(dict.fromkeys(lefts))
        if statement.op == "=~":
            formulas.latent.update(dict.fromkeys(lefts))
        for lhs in lefts:
            for term in terms:
                _add(formulas, lhs, statement.op, term, source)
    for path in formulas.of("~"):
        if (path.rhs, "=~", path.lhs) in formulas.mentions:
            message = f"'{path.name}' is the same path as '{path.rhs} =~ {path.lhs}'. Remove one."
            raise source.error(path.position, message)
    for loading in formulas.of("=~"):
        if loading.lhs in formulas.phantoms:
            message = f"'0' says that '{loading.lhs}' has no indicators, yet it has. Remove the 0."
            raise source.error(formulas.phantoms[loading.lhs], message)
    return formulas


def _left_names(statement: Statement, source: Source) -> list[str]:
    terms = read_terms(statement.left, source)
    for term in terms:
        if term.modifiers:
            message = f"a modifier cannot stand before '{statement.op}'. Move it to the right side."
            raise source.error(term.modifiers[0].position, message)
    return [_variable(term.target, source) for term in terms]


def _variable(token: Token, source: Source) -> str:
    if token.kind != "name" or token.text == "NA":
        message = f"'{token.text}' is not a variable. Write a name, or a modifier as in '2*x'."
        raise source.error(token.start, message)
    return token.text


def _add(formulas: Formulas, lhs: str, op: str, term: Term, source: Source) -> None:
    target, modifiers = term
    is_zero = target.text == "0" and not modifiers
    if op == "=~" and is_zero:
        formulas.phantoms[lhs] = target.start
        return
    if op == "~" and (is_zero or target.text == "1"):
        op, rhs = "~1", ""
        if is_zero:
            modifiers = [Modifier((Setting("fixed", 0.0),), target.start)]
    else:
        rhs = _variable(target, source)
        formulas.variables[rhs] = None
    if lhs == rhs and op != "~~":
        message = f"'{lhs}' cannot have a path to itself. Remove the term, or use another name."
        raise source.error(target.start, message)
    mention = formulas.mentions.setdefault(
        key_of(lhs, op, rhs), Mention(lhs, op, rhs, target.start)
    )
    mention.terms.append(modifiers)
