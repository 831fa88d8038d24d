from rsem_core.pipeline.plan import report_plan

pages = report_plan.ReportPlan(plan)


rule case_weights:
    input:
        patterns=paths.PATTERNS,
        moments=plan.moments,
    output:
        weights=report_plan.WEIGHTS,
    log:
        "logs/{dataset}/case_weights.log",
    resources:
        **requests.analysis,
    params:
        plan.settings("reports.case_weights"),
    run:
        run_job(input, output, params[0], log)


rule factor_scores:
    input:
        patterns=paths.PATTERNS,
        moments=plan.all_moments,
        fits=plan.fits,
    output:
        scores=report_plan.SCORES,
    log:
        "logs/{dataset}/factor_scores.log",
    resources:
        **requests.analysis,
    params:
        plan.settings("reports.factor_scores"),
    run:
        run_job(input, output, params[0], log)


rule sensitivity:
    input:
        patterns=paths.PATTERNS,
        moments=plan.moments,
        all_moments=plan.all_moments,
        fits=plan.fits,
        collected=paths.COLLECTED,
        advice=paths.ADVICE,
    output:
        sensitivity=report_plan.SENSITIVITY,
        influence=report_plan.INFLUENCE,
    log:
        "logs/{dataset}/sensitivity.log",
    resources:
        **requests.analysis,
    params:
        plan.settings("reports.sensitivity"),
    run:
        run_job(input, output, params[0], log)


rule dataset_page:
    input:
        patterns=paths.PATTERNS,
        moments=plan.moments,
        collected=paths.COLLECTED,
        advice=paths.ADVICE,
        sensitivity=report_plan.SENSITIVITY,
    output:
        page=report(paths.PAGE, category="Datasets", labels={"dataset": "{dataset}"}),
        latex=report(report_plan.LATEX, category="LaTeX", labels={"dataset": "{dataset}"}),
        journal_latex=report(
            report_plan.JOURNAL_LATEX,
            category="For a journal",
            labels={"dataset": "{dataset}", "format": "LaTeX"},
        ),
        journal_word=report(
            report_plan.JOURNAL_WORD,
            category="For a journal",
            labels={"dataset": "{dataset}", "format": "Word"},
        ),
        figures=directory(report_plan.FIGURES),
        summary=report_plan.SUMMARY,
    log:
        "logs/{dataset}/dataset_page.log",
    resources:
        **requests.analysis,
    params:
        pages.dataset_page,
    run:
        run_job(input, output, params[0], log)


rule pool_page:
    input:
        pool=paths.POOL,
        summaries=pools.for_members(report_plan.SUMMARY),
    output:
        page=report(paths.POOL_PAGE, category="Pools", labels={"pool": "{pool}"}),
        figures=directory(report_plan.POOL_FIGURES),
    log:
        "logs/_pools/{pool}/page.log",
    wildcard_constraints:
        pool="[^/]+",
    params:
        plan.settings("reports.pool_page"),
    run:
        run_job(input, output, params[0], log)


rule index_page:
    input:
        summaries=plan.for_datasets(report_plan.SUMMARY),
        pools=pools.tables,
        tables=rules.write_tables.output.tables,
    output:
        index=report(paths.INDEX, category="Overview"),
        verdicts=report_plan.VERDICTS,
        figures=directory(report_plan.INDEX_FIGURES),
    log:
        "logs/index_page.log",
    params:
        pages.index_page,
    run:
        run_job(input, output, params[0], log)


rule workbook:
    input:
        collected=plan.for_datasets(paths.COLLECTED),
        sensitivity=plan.for_datasets(report_plan.SENSITIVITY),
        summaries=plan.for_datasets(report_plan.SUMMARY),
        simulations=batches.simulation_tables,
        pools=pools.tables,
    output:
        workbook=report(report_plan.WORKBOOK, category="Overview"),
    log:
        "logs/workbook.log",
    params:
        plan.in_order("reports.workbook", simulations=list(study.simulations)),
    run:
        run_job(input, output, params[0], log)


rule report_verdict:
    input:
        warnings=paths.TABLE.format(table="warnings"),
        tables=rules.write_tables.output.tables,
        index=paths.INDEX,
        verdicts=report_plan.VERDICTS,
        workbook=report_plan.WORKBOOK,
        summaries=plan.for_datasets(report_plan.SUMMARY),
        pages=plan.for_datasets(paths.PAGE),
        simulations=batches.simulation_pages,
        pools=expand(paths.POOL_PAGE, pool=list(study.pools)),
        latex=plan.for_datasets(report_plan.LATEX),
        weights=plan.for_datasets(report_plan.WEIGHTS),
        scores=plan.for_datasets(report_plan.SCORES),
        influence=plan.for_datasets(report_plan.INFLUENCE),
    output:
        verdict=paths.VERDICT.format(target="report"),
    log:
        "logs/report_verdict.log",
    retries: 0
    localrule: True
    params:
        plan.settings("reports.verdict", results=paths.INDEX),
    run:
        run_here(input, output, params[0], log)
