"""An EQS file as sections of statements, and what becomes of those that are not the model."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from rsem_core.errors import suggestion
from rsem_core.model.source import Source, Token
from rsem_core.notices import Notice

_MODEL = ("LABELS", "EQUATIONS", "VARIANCES", "COVARIANCES", "CONSTRAINTS", "INEQUALITIES")
_SKIPPED = ("TITLE", "TECHNICAL", "PRINT", "OUTPUT", "SAVE", "DIAGRAM")
_MOMENTS = "the moments are estimated from the dataset"
_NOTED = {
    "MATRIX": _MOMENTS,
    "MEANS": _MOMENTS,
    "STANDARD": _MOMENTS,
    "DATA": _MOMENTS,
    "LMTEST": "the config decides which tests are run",
    "WTEST": "the config decides which tests are run",
    "SIMULATION": "the config sets up simulations",
}
_REFUSED = ("MODEL", "RELIABILITY", "DEFINE")  # each makes up equations or variables
_SECTIONS = (*_MODEL, *_SKIPPED, *_NOTED, *_REFUSED, "SPECIFICATIONS", "END")

# Keywords of /SPECIFICATIONS, by the three letters that EQS reads.
_ABOUT_FILES = ("CAS", "VAR", "MAT", "DAT", "WEI", "FOR", "FIE")
_DECIDED_BY_CONFIG = {
    "MET": "'method' and 'estimators' in the config decide that",
    "MIS": "'missing' and 'estimators' in the config decide that",
    "DEL": "all rows are used, unless 'where' in the config leaves some out",
    "WTC": "'design' in the config gives sampling weights",
    "SE": "standard errors are of the sandwich kind",
}

_FIRST_SECTION = re.compile(r"(?:[ \n]|[!#][^\n]*+)*+/ *[A-Za-z]")
_EQUATIONS = re.compile(r"^ */ *EQU(?:ATIONS?)?\b", re.MULTILINE | re.IGNORECASE)
_COMMENT = re.compile(r"""("[^"\n]*"|'[^'\n]*')|![^\n]*|^ *#[^\n]*""", re.MULTILINE)
_HEADER = re.compile(
    r"""(?:^|(?<=;)) *(/) *([A-Za-z]+)(?: +DEV[A-Z]*)?|"[^"\n]*"|'[^'\n]*'""",
    re.MULTILINE | re.IGNORECASE,
)
# An exponent needs its sign: 2E1 is twice the error E1.
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+][0-9]+)?)
      | (?P<name>[^\W\d][\w.]*)
      | (?P<string>"[^"\n]*"|'[^'\n]*')
      | (?P<symbol>[<>]=|\S)""",
    re.VERBOSE,
)


@dataclass
class Program:
    statements: dict[str, list[list[Token]]] = field(
        default_factory=lambda: {name: [] for name in _MODEL}
    )
    moment_analysis: int | None = None  # where ANALYSIS=MOMENT stands
    notes: list[Notice] = field(default_factory=list)


def is_eqs(text: str) -> bool:
    return bool(_FIRST_SECTION.match(text) or _EQUATIONS.search(text))


def read_program(source: Source) -> Program:
    text = _COMMENT.sub(lambda match: match[1] or " " * len(match[0]), source.text)
    headers = [match for match in _HEADER.finditer(text) if match[1]]
    starts = [*(header.start(1) for header in headers), len(text)]
    if stray := _TOKEN.search(text, 0, starts[0]):
        message = "this text stands before the first section. Put it under /TITLE, or after '!'."
        raise source.error(stray.start(), message)
    program = Program()
    for header, start, end in zip(headers, starts, starts[1:], strict=False):
        name = _section_name(header[2], start, source)
        statements = list(_statements(text, header.end(), end))
        if name in _MODEL:
            program.statements[name] += statements
        elif name == "SPECIFICATIONS":
            for statement in statements:
                _specify(program, statement, source)
        elif name in _NOTED:
            if statements or _NOTED[name] != _MOMENTS:
                program.notes.append(_skipped(f"/{name}", _NOTED[name]))
        elif name == "END":
            if end < len(text):
                raise source.error(
                    end,
                    "a second program after /END (another group or level) is not supported. "
                    "Keep one, and set 'group' on the dataset and 'group_equal' on the model.",
                )
        elif any(_is_equation(statement) for statement in statements) and name != "TITLE":
            message = f"/{name} holds an equation, which would be skipped. Move it to /EQUATIONS."
            raise source.error(start, message)
    return program


def _section_name(word: str, position: int, source: Source) -> str:
    name = next((s for s in _SECTIONS if len(word) >= 3 and s.startswith(word.upper())), None)
    if name is None:
        hint = suggestion(word, _SECTIONS) or " Remove it."
        raise source.error(position, f"the section /{word} is not known.{hint}")
    if name in _REFUSED:
        message = f"the section /{name} is not supported. Write the model out in /EQUATIONS."
        raise source.error(position, message)
    return name


def _statements(text: str, start: int, end: int) -> Iterator[list[Token]]:
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text, start, end):
        if match[0] != ";":
            tokens.append(Token(str(match.lastgroup), match[0], match.start()))
        elif tokens:
            yield tokens
            tokens = []
    if tokens:
        yield tokens


def _is_equation(tokens: list[Token]) -> bool:
    return bool(re.fullmatch(r"[VFvf][0-9]+=", "".join(token.text for token in tokens[:2])))


def _specify(program: Program, tokens: list[Token], source: Source) -> None:
    keyword, position = tokens[0].text.upper(), tokens[0].start
    equals = [token for token in tokens if token.text == "="]
    if len(equals) > 1:
        raise source.error(equals[1].start, "this is a second '='. End each setting with ';'.")
    short, value = keyword[:3], "".join(token.text for token in tokens[2:]).upper()
    if short in _DECIDED_BY_CONFIG:
        reason = _DECIDED_BY_CONFIG[short]
        program.notes.append(_skipped(f"{keyword}={value}", reason))
    elif short == "ANA" and value.startswith("MOM"):
        program.moment_analysis = position
    elif not (
        short in _ABOUT_FILES
        or (short, value[:3]) == ("ANA", "COV")
        or (short, value) == ("GRO", "1")
    ):
        remedy = "Set 'group' on the dataset instead." if short == "GRO" else "Remove it."
        raise source.error(position, f"{keyword}={value} is not supported. {remedy}")


def _skipped(part: str, reason: str) -> Notice:
    return Notice("eqs_part_skipped", f"{part} in the EQS file is skipped: {reason}.", part)
