"""The paths, variances and covariances of an EQS model, as rows of a draft."""

from itertools import combinations

from rsem_core.model.draft import Draft, Key, Row, key_of
from rsem_core.model.eqs.statements import CONSTANT, Assignment, Equation, Value, Variable
from rsem_core.model.source import MAX_PARAMETERS, Source


class Paths:
    """An error E or D has no rows of its own: it stands for the residual of its equation."""

    def __init__(
        self,
        equations: list[Equation],
        variances: list[Assignment],
        covariances: list[Assignment],
        labels: dict[str, str],
        n_groups: int,
        source: Source,
    ) -> None:
        self.source = source
        self.n_given = 0
        self.dependent: set[str] = set()
        self.owner: dict[str, str] = {}  # of each error
        self.mentioned: dict[str, Variable] = {}
        for equation in equations:
            self._register(equation)
        for assignment in variances:  # an observed variable needs no equation
            for first, last in assignment.ranges:
                for code in self._codes(first, last) if first.code[0] == "V" else ():
                    self.mentioned.setdefault(code, Variable(code, first.position))
        self.mentioned.pop(CONSTANT, None)
        self.names = self._names(labels)
        causes = {v.code for equation in equations for _, v in equation.terms} - self.dependent
        self.draft = Draft(
            source,
            observed=tuple(name for code, name in self.names.items() if code[0] == "V"),
            latent=tuple(name for code, name in self.names.items() if code[0] == "F"),
            predictors=tuple(
                n for code, n in self.names.items() if code[0] == "V" and code in causes
            ),
            n_groups=n_groups,
        )
        for equation in equations:
            self._add_equation(equation)
        self._add_variances(variances)
        for assignment in covariances:
            self._add_covariances(assignment)

    def _add_covariances(self, assignment: Assignment) -> None:
        ranges, value = assignment
        lone = [first.code == last.code for first, last in ranges]
        if lone not in ([False], [True, True]) or ranges[0][0].code == ranges[-1][1].code:
            message = "a covariance needs two variables or one range. Write 'F1,F2' or 'F1 TO F3'."
            raise self.source.error(ranges[0][0].position, message)
        for one, other in combinations(self._members(assignment), 2):
            self._set((self._moment_name(one), "~~", self._moment_name(other)), value, one)

    def rows_of(self, one: Variable, other: Variable) -> list[Row]:
        """The parameter that EQS calls (one, other)."""
        if one.code in self.dependent:
            key = self._path(one.code, other.code)
        elif other.code in self.dependent:
            key = None
        else:
            key = key_of(self._moment_name(one), "~~", self._moment_name(other))
        if key is None or key not in self.draft.rows:
            raise self.source.error(
                one.position,
                f"({one.code},{other.code}) is not a parameter of the model. Write a path as "
                "(outcome,cause) and a variance as (E1,E1).",
            )
        return self.draft.rows[key]

    def _register(self, equation: Equation) -> None:
        outcome = equation.outcome
        if outcome.code[0] in "ED" or outcome.code == CONSTANT:
            message = f"{outcome.code} cannot have an equation. Put a V or an F before '='."
            raise self.source.error(outcome.position, message)
        if outcome.code in self.dependent:
            message = f"{outcome.code} already has an equation. Join the two."
            raise self.source.error(outcome.position, message)
        self.dependent.add(outcome.code)
        self.mentioned.setdefault(outcome.code, outcome)
        seen = {outcome.code}
        for value, variable in equation.terms:
            code, fault = variable.code, ""
            if code in seen:
                fault = f"{code} is already in this equation. Remove the term."
            elif code[0] in "ED":
                if value.fixed != 1:
                    fault = f"a coefficient of {code} other than a fixed 1 is not supported."
                elif code in self.owner or outcome.code in self.owner.values():
                    fault = f"sharing an error or an equation, as {code} does, is not supported."
                fault = fault and f"{fault} Write a factor F in its place."
                self.owner[code] = outcome.code
            if fault:
                raise self.source.error(variable.position, fault)
            seen.add(code)
            self.mentioned.setdefault(code, variable)

    def _names(self, labels: dict[str, str]) -> dict[str, str]:
        codes: dict[str, str] = {}
        for code, variable in self.mentioned.items():
            name = labels.get(code, code)
            if code[0] in "VF" and codes.setdefault(name, code) != code:
                message = f"{code} and {codes[name]} are both called '{name}'. Change a label."
                raise self.source.error(variable.position, message)
        return {code: name for name, code in codes.items()}

    def _path(self, outcome: str, cause: str) -> Key | None:
        if cause == CONSTANT:
            return (self.names[outcome], "~1", "")
        if cause not in self.names:
            return None
        if (outcome[0], cause[0]) == ("V", "F"):
            return (self.names[cause], "=~", self.names[outcome])
        return (self.names[outcome], "~", self.names[cause])

    def _add_equation(self, equation: Equation) -> None:
        outcome = equation.outcome.code
        for value, cause in equation.terms:
            if path := self._path(outcome, cause.code):
                self._set(path, value, cause)
        if outcome not in self.owner.values():
            self.draft.add(self.names[outcome], "~~", self.names[outcome], 0.0)

    def _add_variances(self, variances: list[Assignment]) -> None:
        for assignment in variances:
            for variable in self._members(assignment):
                if variable.code != CONSTANT or assignment.value.fixed != 1:
                    name = self._moment_name(variable)
                    self._set((name, "~~", name), assignment.value, variable)
        for code, variable in self.mentioned.items():
            name = self.names[self.owner.get(code, code)]
            if code not in self.dependent and (name, "~~", name) not in self.draft.rows:
                message = f"{code} has no variance. Add '{code} = *;' to /VARIANCES."
                raise self.source.error(variable.position, message)

    def _codes(self, first: Variable, last: Variable) -> list[str]:
        low, high = int(first.code[1:]), int(last.code[1:])
        if first.code[0] != last.code[0] or low > high:
            message = f"{first.code} to {last.code} is not a range. Write one such as 'E1 TO E4'."
            raise self.source.error(first.position, message)
        self._count(high - low)
        return [f"{first.code[0]}{number}" for number in range(low, high + 1)]

    def _count(self, more: int) -> None:
        """Ranges can name the same parameters over and over, so repeats count too."""
        self.n_given += more
        self.source.check_size(self.n_given, MAX_PARAMETERS, "parameters")

    def _members(self, assignment: Assignment) -> list[Variable]:
        """A range may skip numbers that the model does not use, but its ends must be there."""
        return [
            Variable(code, (last if code == last.code else first).position)
            for first, last in assignment.ranges
            for code in self._codes(first, last)
            if code in self.mentioned or code in (first.code, last.code)
        ]

    def _moment_name(self, variable: Variable) -> str:
        """The name under which the table has an independent variable's variance."""
        code = variable.code
        if code == CONSTANT:
            fault = f"{code} is the constant, and has no variance or covariance. Remove it."
        elif code in self.dependent:
            fault = f"{code} has an equation, so its variance is no parameter. Name its E or D."
        elif code not in self.mentioned:
            fault = f"{code} is in no equation. Add it to one, or remove it here."
        else:
            return self.names[self.owner.get(code, code)]
        raise self.source.error(variable.position, fault)

    def _set(self, key: Key, value: Value, variable: Variable) -> None:
        self._count(1)
        for row in self.draft.add(*key):
            if row.position is not None and row.fixed != value.fixed:
                message = f"'{row.name}' was given another value before. Give it one."
                raise self.source.error(variable.position, message)
            row.fixed, row.start, row.position = value.fixed, value.start, variable.position
