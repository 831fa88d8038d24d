"""The analyses that the stored answers are for."""

from tests.examples import ABILITIES, MEDIATION, ROOT, TWO_FACTOR

LINEAR = (ROOT / "tests/reference/models/linear.lav").read_text()
FREE_SHAPE = (ROOT / "tests/reference/models/free_shape.lav").read_text()
UNLABELLED = MEDIATION.split("dem60 ~ a")[0].replace("y4 + y6 ~~ y8", "y4 ~~ y8; y6 ~~ y8")
BIG_FIVE = "\n".join(
    f"{trait} =~ " + " + ".join(trait + item for item in order)
    for trait, order in zip("ACENO", ["21345", "12345", "31245", "12345", "12345"], strict=True)
)


def equal_errors(label, *names):
    return "".join(f"{name} ~~ {label}*{name}\n" for name in names)


def model(*parts, **options):
    return {"syntax": "\n".join(parts), **options}


def dataset(file, models, pairs="", **keys):
    compare = [pair.split("<") for pair in pairs.split()]
    return {"path": f"data/{file}", "models": models.split(), "compare": compare, **keys}


MODELS = {
    "two_factor": model(TWO_FACTOR),
    "two_factor_cov": model("open =~ Statistics + Analysis; closed =~ Vectors + Mechanics"),
    "two_factor_equal_errors": model(
        TWO_FACTOR,
        equal_errors("a", "Mechanics", "Statistics"),
        equal_errors("b", "Vectors", "Analysis"),
    ),
    "three_factor": model(ABILITIES, std_lv=True),
    "orthogonal": model(ABILITIES, "spatial + verbal ~~ 0*speed; spatial ~~ 0*verbal"),
    "cross_loadings": model(
        ABILITIES, "spatial =~ dots + capitals; spatial ~~ 0*speed", std_lv=True
    ),
    "linear": model(LINEAR, type="growth"),
    "linear_equal_errors": model(
        LINEAR, equal_errors("e", *(f"wage{year}" for year in (77, 80, 82, 85, 88))), type="growth"
    ),
    "free_shape": model(FREE_SHAPE, type="growth"),
    "conditional": model(LINEAR, "level + slope ~ schooling", type="growth"),
    "configural": model(ABILITIES),
    "metric": model(ABILITIES, group_equal=["loadings"]),
    "scalar": model(ABILITIES, group_equal=["loadings", "intercepts"]),
    "strict": model(ABILITIES, group_equal=["loadings", "intercepts", "residuals"]),
    "partial_scalar": model(
        ABILITIES,
        group_equal=["loadings", "intercepts"],
        group_partial=["lozenges ~ 1", "addition ~ 1"],
    ),
    "by_gls": model(ABILITIES, method="gls"),
    "by_adf": model(ABILITIES, method="adf"),
    "second_order": model(ABILITIES, "g =~ spatial + verbal + speed"),
    "effects_coded": model(
        "verbal =~ NA*paragraph + u*paragraph + v*sentence + w*meaning; u + v + w == 3",
        "speed =~ addition + dots + capitals",
    ),
    "democracy": model(MEDIATION),
    "product_constraint": model(UNLABELLED, "dem60 + dem65 ~ ind60; dem65 ~ dem60; l4 == l2*l3"),
    "full_mediation": model(UNLABELLED, "dem60 ~ ind60; dem65 ~ dem60"),
    "saturated_path": model("y1 ~ a*x1; y5 ~ b*y1 + x1; indirect := a*b"),
    "no_direct_path": model("y1 ~ x1; y5 ~ y1"),
    "big_five": model(BIG_FIVE),
    "performance": model("api00 ~ 1 + ell + meals + mobility"),
}
EXAMS = {"missing": [-99], "auxiliary": ["Algebra"]}
HUBER, NML = {"estimators": ["MH(0.10)"]}, {"estimators": ["NML"]}

PRINTED = {
    "estimators": ["NML", "MH(0.10)"],
    "convention": "eqs",
    "models": MODELS,
    "datasets": {
        name: dataset(f"{name}.dat", "two_factor", **EXAMS)
        for name in ("exams", "exams_contaminated")
    },
}
EXPECTED = {
    "estimators": ["NML", "MH(0.10)"],
    "models": MODELS,
    "datasets": {
        "exams": dataset(
            "exams.dat",
            "two_factor two_factor_cov two_factor_equal_errors",
            "two_factor_equal_errors<two_factor",
            **EXAMS,
        ),
        "exams_contaminated": dataset("exams_contaminated.dat", "two_factor", **EXAMS),
        "grant_white": dataset(
            "holzinger.csv",
            "three_factor orthogonal cross_loadings",
            "orthogonal<three_factor",
            where={"school": "Grant-White"},
        ),
        "planned": dataset("holzinger_planned.csv", "three_factor"),
        "nls": dataset(
            "nls_wages.csv",
            "linear linear_equal_errors free_shape conditional",
            "linear_equal_errors<linear linear<free_shape",
            split_by="cohort",
            auxiliary=["wage73"],
        ),
        "schools": dataset(
            "holzinger_holes.csv",
            "configural metric scalar partial_scalar strict",
            "metric<configural scalar<metric partial_scalar<metric strict<scalar",
            group="school",
            **HUBER,
        ),
        "holes": dataset(
            "holzinger_holes.csv", "configural by_gls by_adf second_order effects_coded"
        ),
        "democracy": dataset(
            "democracy.csv",
            "democracy product_constraint full_mediation saturated_path no_direct_path",
            "product_constraint<democracy full_mediation<democracy no_direct_path<saturated_path",
        ),
        "bfi": dataset("bfi.csv", "big_five", **HUBER),
        "stratified": dataset(
            "schools_stratified.csv",
            "performance",
            design={"weight": "pw", "stratum": "stype"},
            **NML,
        ),
        "clustered": dataset(
            "schools_clustered.csv",
            "performance",
            design={"weight": "pw", "cluster": "dnum"},
            **NML,
        ),
    },
}
ROBUST = {
    "models": {
        "conditional": {"file": "config/models/linear_growth.lav", "type": "growth"},
        "mimic": {"file": "config/models/treatment.lav"},
        "three_factor": model(ABILITIES),
    },
    "datasets": {
        "race": dataset("nls_long.csv", "conditional", estimators=["MH(0.10)", "t(4)", "RD(0.10)"]),
        "race_stated": dataset(
            "nls_long.csv", "conditional", unweighted=["schooling", "race"], **HUBER
        ),
        "clump": dataset("clump.csv", "mimic", estimators=["MH(0.10)", "RD(0.10)"]),
        "holzinger": dataset("holzinger.csv", "three_factor", estimators=["S(0.50)", "RD(0.10)"]),
        "holes": dataset("holzinger_holes.csv", "three_factor", estimators=["S(0.50)", "RD(0.05)"]),
    },
}
for name in ("race", "race_stated"):
    ROBUST["datasets"][name] |= {
        "id": "id",
        "derive": {"logwage": "log(wage)"},
        "wide": {"time": "year", "columns": ["logwage"]},
        "categorical": {"race": "white"},
    }

CARE_AND_WORRY = "care =~ C1 + C2 + C3 + C4; worry =~ N1 + N2 + N3 + N4"
ORDINAL = {
    "estimators": ["NML"],
    "models": {
        "two": model(CARE_AND_WORRY),
        "theta": model(CARE_AND_WORRY, parameterization="theta", std_lv=True),
        "uls": model(CARE_AND_WORRY, method="uls"),
        "crossed": model(CARE_AND_WORRY.replace("C4", "C4 + N4"), "N1 ~~ N2"),
        "ladder": model(CARE_AND_WORRY, invariance=True),
        "mimic": model(
            "worry =~ N1 + N2 + N3 + N4; agree =~ A2 + A3 + A4",
            "agree ~ a*female + age; worry ~ b*agree + c*female + d*age; indirect := a*b",
            wald=["c == 0; d == 0"],
        ),
        "mixed": model(
            "spatial =~ visual + cubes + lozenges; verbal =~ sentence + paragraph + meaning"
        ),
        "waves": model(
            "first =~ calm1 + relaxed1 + atease1 + comfortable1",
            "second =~ calm2 + relaxed2 + atease2 + comfortable2",
            repeated={"calm": ["first", "second"]},
            invariance=True,
        ),
    },
    "datasets": {
        "items": dataset("items.csv", "two theta uls crossed", "two<crossed", ordinal="all"),
        "predictors": dataset("items.csv", "mimic", ordinal="all"),
        "mixed": dataset("mixed.csv", "mixed", ordinal=["visual", "paragraph", "meaning"]),
        "sexes": dataset(
            "items.csv", "two ladder", ordinal="all", group="sex", group_order=["men", "women"]
        ),
        "calm": dataset("calm.csv", "waves", ordinal="all"),
    },
}
