rule stage_one:
    input:
        patterns=paths.PATTERNS,
    output:
        moments=paths.MOMENTS,
        diagnostics=paths.DIAGNOSTICS,
        transformed=paths.TRANSFORMED,
    log:
        "logs/{dataset}/{given}stage_one.{estimator}.log",
    threads: plan.stage_one_threads
    resources:
        **requests.analysis,
    params:
        plan.stage_one,
    run:
        run_job(input, output, params[0], log, threads)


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
    group:
        beside_stage_one
    resources:
        **requests.analysis,
    params:
        plan.advise,
    run:
        run_job(input, output, params[0], log)


rule export_moments:
    input:
        moments=plan.model_moments,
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
