rule stage_one:
    input:
        patterns=paths.PATTERNS,
    output:
        moments=paths.MOMENTS,
    log:
        "logs/{dataset}/stage_one.{estimator}.log",
    threads: plan.stage_one_threads
    resources:
        **requests.analysis,
    params:
        plan.stage_one,
    run:
        run_job(input, output, params[0], log, threads)


rule diagnose:
    input:
        patterns=paths.PATTERNS,
        moments=paths.MOMENTS,
    output:
        diagnostics=paths.DIAGNOSTICS,
        transformed=paths.TRANSFORMED,
    log:
        "logs/{dataset}/diagnose.{estimator}.log",
    resources:
        **requests.analysis,
    params:
        plan.settings("analysis.diagnose"),
    run:
        run_job(input, output, params[0], log)


rule advise:
    input:
        patterns=paths.PATTERNS,
        moments=plan.moments,
    output:
        advice=paths.ADVICE,
        cells=paths.STRAY_CELLS,
        rows=paths.ODD_ROWS,
    log:
        "logs/{dataset}/advise.log",
    resources:
        **requests.analysis,
    params:
        plan.advise,
    run:
        run_job(input, output, params[0], log)


rule export_moments:
    input:
        moments=paths.MOMENTS,
    output:
        folder=directory(paths.EXPORT),
    log:
        "logs/{dataset}/export/{estimator}/{model}.log",
    resources:
        **requests.analysis,
    params:
        plan.export,
    run:
        run_job(input, output, params[0], log)
