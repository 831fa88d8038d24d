rule collect:
    input:
        patterns=paths.PATTERNS,
        diagnostics=plan.diagnostics,
        fits=plan.fits,
        factors=plan.factors,
        comparisons=plan.comparisons,
        calibrations=calibrations.results,
        bootstraps=batches.bootstrap_tables,
    output:
        collected=paths.COLLECTED,
    log:
        "logs/{dataset}/collect.log",
    params:
        plan.collect,
    run:
        run_job(input, output, params[0], log)


rule write_tables:
    input:
        collected=plan.for_datasets(paths.COLLECTED),
        simulations=batches.simulation_tables,
        pools=pools.tables,
        splits=plan.splits,
    output:
        tables=expand(paths.TABLE, table=TABLES),
    log:
        "logs/write_tables.log",
    params:
        plan.in_order("reports.write_tables", simulations=list(study.simulations)),
    run:
        run_job(input, output, params[0], log)


rule tables_verdict:
    input:
        warnings=paths.TABLE.format(table="warnings"),
        tables=rules.write_tables.output.tables,
    output:
        verdict=paths.VERDICT.format(target="tables"),
    log:
        "logs/tables_verdict.log",
    retries: 0
    localrule: True
    params:
        plan.settings("reports.verdict", results="reports/tables"),
    run:
        run_here(input, output, params[0], log)
