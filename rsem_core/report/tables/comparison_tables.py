"""A table for each nested comparison, with the arithmetic of its leading test."""

from rsem_core.report.conclusions import advice
from rsem_core.report.conclusions.changes import comparisons
from rsem_core.report.numbers import MISSING, degrees, fixed, known, p_value
from rsem_core.report.results import Results
from rsem_core.report.tables.table import Table, plain_table


def comparison_tables(results: Results) -> list[Table]:
    heads = ["Estimator", "Raw difference", "Scaling factor", "Scaled difference", "df", "p"]
    heads += ["Method", "p of SB2010", "p of RADF"]
    tables = []
    for (restricted, general), by_estimator in comparisons(results).items():
        rows, notes = [], []
        for name, tests in by_estimator.items():
            lead = advice.lead_difference(tests) or tests["SB2001"]
            rows.append(
                [
                    *(name, fixed(tests["unscaled"]["value"]), fixed(lead["scale"], 3)),
                    *(fixed(lead["value"]), degrees(lead["df"]), p_value(lead["p"])),
                    lead["statistic"] if known(lead["p"]) else MISSING,
                    *(p_value(tests[other]["p"]) for other in ("SB2010", "RADF")),
                ]
            )
            notes += [test["note"] for test in tests.values() if test["note"]]
        note = " ".join(dict.fromkeys(notes))
        tables += plain_table(f"{restricted} against {general}", heads, rows, (0, 6), note)
    return tables
