rule stage_two:
    input:
        unpack(plan.fit_inputs),
    output:
        fit=paths.FIT,
    log:
        "logs/{dataset}/stage_two/{estimator}/{model}.log",
    resources:
        **requests.analysis,
    params:
        plan.stage_two,
    run:
        run_job(input, output, params[0], log)


rule compare:
    input:
        unpack(plan.compared),
    output:
        comparison=paths.COMPARISON,
    log:
        "logs/{dataset}/compare/{restricted}/{general}.log",
    resources:
        **requests.analysis,
    params:
        plan.compare,
    run:
        run_job(input, output, params[0], log)


rule parallel_analysis:
    input:
        moments=plan.explored_moments,
        patterns=paths.PATTERNS,
    output:
        factors=paths.FACTORS,
    log:
        "logs/{dataset}/parallel_analysis/{estimator}/{model}.log",
    group:
        beside_stage_one
    resources:
        **requests.analysis,
    params:
        plan.parallel_analysis,
    run:
        run_job(input, output, params[0], log)


rule pool:
    input:
        unpack(pools.inputs),
    output:
        pool=paths.POOL,
    log:
        "logs/_pools/{pool}.log",
    wildcard_constraints:
        pool="[^/]+",
    params:
        pools.settings,
    run:
        run_job(input, output, params[0], log)
