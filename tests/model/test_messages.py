import pytest

from rsem_core.errors import ModelError
from rsem_core.model.read import read_model
from rsem_core.model.settings import ModelOptions
from rsem_core.model.source import MAX_CHARACTERS, MAX_NESTING, MAX_VARIABLES


def message_of(text, n_groups=1, **options):
    with pytest.raises(ModelError) as caught:
        read_model(text, ModelOptions(**options), n_groups=n_groups, source="m.lav")
    return str(caught.value)


def test_a_message_shows_the_line_and_a_caret():
    assert message_of("# first\r\ny ~ slope*x\r\n\td := 2*slop") == (
        "m.lav, line 3, column 9: the label 'slop' is unknown. Did you mean 'slope'?\n"
        "     d := 2*slop\n"
        "            ^"
    )


def test_a_long_line_is_cut_round_the_fault():
    *_, line, caret = message_of("y ~ " + "x + " * 100 + "$" + " + z" * 100).split("\n")
    assert len(line) < 130
    assert line[caret.index("^")] == "$"


# '@' marks where the error must point.
@pytest.mark.parametrize(
    ("marked", "words"),
    [
        ("f @<- x1 + x2 + x3", "Write '=~' for a factor"),
        ("f =~ a*x1 + x2; h @<-x3 + a", "Write '=~' for a factor"),
        ("f @-> x1", "Write '=~' for a factor"),
        ("x @<-> y", "'~~' for a covariance"),
        ("f @~= x1 + x2", "Write '=~' for a factor"),
        ("f @BY x1 x2 x3", "Mplus"),
        ("f =~ x1 + x2\ny @on f", "Mplus"),
        ("c <~ x + z; c ~ @x", "same path as 'c <~ x'"),
        ("c <~ x + z; c ~~ lower(0)*@w", "a composite has no residual"),
        ("y | @t1", "'y' thresholds, but it is not ordinal"),
        ("y | @a", "'a' is not a threshold"),
        ("y ~*~ @x", "the same name on both sides"),
        ("f =~ x1 + x2; f | @t1", "'f' is a factor"),
        ("y ~*~ @y", "'y' a scale, but it is not ordinal"),
        ("f =~ x1 + x2; y ~ @f:z", "latent interaction"),
        ("y ~ @a:b:c", "a product has two variables"),
        ("y ~ @a:", "a product has two variables"),
        ("y ~ a:b @z", "Join terms with '+'"),
        ("@a:b =~ x1 + x2", "Give the factor another name"),
        ("y ~ a*@x*z", "A product of variables is 'x:z'"),
        ("@level: within\nf =~ x1", "multilevel"),
        ("@level: 1\ny ~ x", "'level:' blocks"),
        ("@y ~ x\ngroup: 2", "before the first 'group:' line"),
        ("@group: 1\ny ~ x\ngroup: 2\ny ~ x", "the data have no groups"),
        ("f =~ @efa('a')*x1", "efa() marks a factor"),
        ("@efa('a')*y ~ x1", "efa() names one block before '=~'"),
        ("y ~ @prior('dnorm(0,1)')*x", "prior() is not supported"),
        ("y ~ @lower(a)*x", "lower() takes numbers"),
        ("y ~ log@(x)", "log() is not supported as a term"),
        ("f @= x1 + x2", "Write '=~'"),
        ("@f x1 x2", "no operator"),
        ("f =~ x1 + x2\n@x3", "Join terms with '+'"),
        ("y ~ x @- z", "Join terms with '+'"),
        ("y ~ @x - 2*z", "neither a number nor a label"),
        ("f =~ x1 @+\ny ~ f", "nothing follows this '+'"),
        ("y ~ x z @~ w", "second operator"),
        ("y @~", "nothing stands after"),
        ("y ~ 2@x", "'*' is missing"),
        ("y ~ @2", "not a variable"),
        ("y ~ @0,5*x", "decimals with '.'"),
        ("y ~ 2*@NA*x", "cannot be multiplied"),
        ("y ~ @1 - 0.8*2*x", "Put it in parentheses"),
        ("y ~ @1e200*1e200*x", "too large"),
        ("y ~ @(1, 2)*x", "not in c()"),
        ("y ~ @1/0*x", "not a finite number"),
        ("y ~ @1e999*x", "too large"),
        ("y ~ @Inf*x", "reserved"),
        ("y ~ @start(a)*x", "start() takes numbers"),
        ("y ~ start@(1*x", "not closed"),
        ("@2*y ~ x", "Move it to the right side"),
        ("y @≈ x", "U+2248 ALMOST EQUAL TO"),
        ("y ~ wa@\xadge", "SOFT HYPHEN"),
        ("y ~ @y", "path to itself"),
        ("f =~ @0 + x", "has no indicators"),
        ("f =~ x1 + x2; x2 ~ @f", "same path as 'f =~ x2'"),
        ("y ~ 1*x + @2*x", "the value 1.0 and also 2.0"),
        ("y ~ NA*x\ny ~ @2*x", "the value NA and also 2.0"),
        ("x ~~ a*y; y ~~ @b*x", "the label a and also b"),
        ("f =~ a*x1 + 2*@x2 + a*x2", "fixed at 2 and 'f =~ x1' at 1, yet the label 'a'"),
        ("y ~ @c(1, 2)*x", "has 2 values, but the data has no groups"),
        ("y ~ x + equal('y~w')*@z", "'y~w' is not a parameter"),
        ("y ~ a*x; a == @x", "the label 'x' is unknown"),
        ("y ~ x + z; @.p1. == .p2.", "Generated labels"),
        ("y ~ a*x; @a := 2", "already the label"),
        ("y ~ a*x; d := a; @d := 2", "already defined"),
        ("y ~ a*x; @d := e + a; e := d", "circular: d needs e needs d"),
        ("y ~ a*x; @d := d", "circular"),
        ("y ~ a*x; d := @sqr(a)", "Did you mean 'sqrt'"),
        ("y ~ a*x; d := log(a@, 2)", "',' is not expected"),
        ("y ~ a*x; d := mean(a@, 2)", "Write mean(c(a, b))"),
        ("y ~ @rep(1, n)*x", "one value and a count"),
        ("my\n@f =~ x1 + x2", "Join terms with '+'"),
        ("y ~ a*x; d := a @*", "stops after '*'"),
        ("y ~ a*x; 0 < a @< 1", "second operator"),
        ("f =~ a*x1 + x2; @a == 2", "cannot hold"),
        ("f =~ a*x1 + x2; d := -a; @d > 0", "cannot hold"),
    ],
)
def test_fault_is_named_at_its_place(marked, words):
    lines = marked[: marked.index("@")].split("\n")
    message = message_of(marked.replace("@", ""))
    assert message.startswith(f"m.lav, line {len(lines)}, column {len(lines[-1]) + 1}: ")
    assert words in message


METRIC = {"n_groups": 2, "group_equal": ["loadings"]}


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("# empty", {}, "names no observed variable"),
        ("f =~ 1*x1 + x2; f ~~ f", {"type": "lavaan"}, "there is none for 'x1', 'x2'."),
        ("f =~ 1*x; x ~~ x; f ~~ f; f ~ z; z ~ 1", {"type": "lavaan"}, "there is none for 'z'."),
        ("y ~ x", {"std_lv": True}, "the model has none"),
        ("y ~ c(1, 2)*x", {"n_groups": 3}, "has 2 values, but there are 3 groups"),
        ("f =~ x1 + x2", {"group_equal": ["loadings"]}, "group_equal needs two or more groups"),
        ("y ~ x", METRIC, "'loadings', but the model has no such parameters"),
        ("y ~ x", {"n_groups": 2, "group_partial": ["y ~ x"]}, "group_equal, which is empty"),
        ("f =~ x1 + c(1, 2)*x2", METRIC, "in group 2 is fixed at 2"),
        ("f =~ x1 + x2", METRIC | {"group_partial": ["f =~ x22"]}, "Did you mean 'f =~ x2'"),
        ("f =~ x1 + x2", METRIC | {"group_partial": ["x2"]}, "'x2', which is not a parameter"),
        ("f =~ x1 + x2", METRIC | {"group_partial": ["f =~ x1"]}, "Choose another marker"),
        ("f =~ x1 + a*x2", METRIC | {"group_partial": ["f =~ x2"]}, "its label 'a' ties"),
    ],
)
def test_an_option_without_effect_is_refused(text, options, words):
    assert words in message_of(text, **options)


@pytest.mark.parametrize(("opening", "closing"), [("(", ")"), ("-", ""), ("a^", ""), ("abs(", ")")])
def test_limit_of_nesting(opening, closing):
    def nested(depth):
        return f"y ~ a*x; d := {opening * depth}a{closing * depth}"

    assert read_model(nested(MAX_NESTING), ModelOptions()).definitions[0].expression.names == {"a"}
    assert f"nested more than {MAX_NESTING} deep" in message_of(nested(MAX_NESTING + 1))


def test_limits_of_size():
    def names(count):
        return " + ".join(f"x{i}" for i in range(count))

    largest = read_model(f"f =~ {names(MAX_VARIABLES - 1)}", ModelOptions())
    assert len(largest.observed) == MAX_VARIABLES - 1
    assert "more than 500 variables" in message_of(f"f =~ {names(MAX_VARIABLES)}")
    assert "more than 100,000 parameters" in message_of(f"{names(400)} ~~ {names(400)}")
    assert "more than 100,000 parameters" in message_of("y ~ x", n_groups=10**9)
    factors = "; ".join(f"f{i} =~ x{i}" for i in range(150))
    assert "11,325 free parameters, and the limit is 3,000" in message_of(factors)
    assert "and 100 predictors" in message_of(f"y ~ {names(100)}")
    assert "in its 1,000 groups, and the limit" in message_of(f"f =~ {names(6)}", n_groups=1000)
    assert "the limit is 200,000" in message_of("y ~ x" + " " * MAX_CHARACTERS)
