"""Real datasets that serve as populations. They are exported from R's packages when needed.

Debian has them all: r-cran-{aer,cardata,mass,mice,mlmrev,multilevel,psychotools,psychtools}.
"""

import subprocess
from dataclasses import dataclass
from pathlib import Path

import pandas as pd


@dataclass(frozen=True)
class Population:
    package: str
    dataset: str
    model: str
    rows: str = "TRUE"  # an R expression that keeps one row for each person

    @property
    def variables(self) -> list[str]:
        words = self.model.translate(str.maketrans("=~+;", "    ")).split()
        factors = [line.split()[0] for line in self.model.split(";") if "=~" in line]
        return [word for word in dict.fromkeys(words) if word not in factors]


ITEMS = {
    "state anxiety": Population(
        "psychTools",
        "sai",
        "strain =~ tense + anxious + nervous + jittery + high_strung + rattled;"
        "ease =~ calm + secure + at_ease + comfortable + relaxed + content",
        "time == 1",
    ),
    "trait anxiety": Population(
        "psychTools",
        "tai",
        "uneasy =~ nervous + failure + difficulties + worry + inadequate + tension;"
        "settled =~ pleasant + rested + calm + happy + secure + content + steady",
    ),
    "personality": Population(
        "psychTools",
        "bfi",
        "care =~ C1 + C2 + C3 + C4 + C5; outgoing =~ E4 + E1 + E2 + E3 + E5;"
        "worry =~ N1 + N2 + N3 + N4 + N5",
    ),
    "fear and energy": Population(
        "psychTools",
        "msq",
        "fear =~ afraid + fearful + scared + nervous + distressed;"
        "energy =~ active + energetic + lively + vigorous + full_of_pep;"
        "fatigue =~ sleepy + tired + drowsy",
    ),
    "leadership": Population(
        "multilevel",
        "bhr2000",
        "officers =~ AF06 + AF07 + AP12 + AP17 + AP33 + AP34;"
        "support =~ AS14 + AS15 + AS16 + AS17 + AS28",
    ),
    "hostility": Population(
        "multilevel",
        "lq2002",
        "leading =~ LEAD05 + LEAD06 + LEAD07 + LEAD08 + LEAD09 + LEAD10 + LEAD11;"
        "hostile =~ HOSTIL01 + HOSTIL02 + HOSTIL03 + HOSTIL04 + HOSTIL05; hostile ~ leading",
    ),
}
MEASURES = {
    "school tests": Population(
        "AER",
        "STAR",
        "reading =~ read1 + read2 + read3; maths =~ math1 + math2 + math3",
        "!is.na(read1) & !is.na(read2)",
    ),
    "college": Population(
        "AER", "CollegeDistance", "education ~ score + distance + tuition + unemp + wage"
    ),
    "families": Population(
        "AER",
        "GSS7402",
        "education ~ siblings + age; agefirstbirth ~ education + siblings;"
        "kids ~ agefirstbirth + education + age",
    ),
    "doctors": Population(
        "AER", "Medicaid1986", "health1 ~ age + income + school; visits ~ health1 + income + access"
    ),
    "body size": Population("mice", "selfreport", "wr ~ hr + age; wm ~ wr + hr"),
    "crime": Population(
        "AER", "Guns", "violent ~ income + afam + male + population; murder ~ violent + prisoners"
    ),
    "wages": Population("carData", "SLID", "wages ~ education + age", "!is.na(wages)"),
    "pupils": Population(
        "mlmRev",
        "bdf",
        "langPOST ~ langPRET + IQ_verb + ses; aritPOST ~ aritPRET + IQ_perf + langPOST",
    ),
    "well-being": Population("multilevel", "bh1996", "WBEING ~ COHES + LEAD + HRS; COHES ~ LEAD"),
    "houses": Population("MASS", "Boston", "medv ~ rm + crim + nox + dis + tax + age"),
}
POPULATIONS = ITEMS | MEASURES


def load(name: str, folder: Path) -> pd.DataFrame:
    """The model's variables, in the rows that have at least half of them."""
    population, path = POPULATIONS[name], folder / f"{name.replace(' ', '_')}.csv"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        script = (
            f"data({population.dataset}, package = '{population.package}');"
            f"rows <- subset(as.data.frame({population.dataset}), {population.rows});"
            "names(rows) <- gsub('.', '_', names(rows), fixed = TRUE);"
            "write.csv(rows, commandArgs(TRUE), row.names = FALSE)"
        )
        subprocess.run(["Rscript", "-e", script, str(path)], check=True)
    frame = pd.read_csv(path, usecols=population.variables)[population.variables]
    return frame[frame.notna().mean(axis=1) >= 0.5].reset_index(drop=True)
