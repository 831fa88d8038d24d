rule stage_two:
    input:
        moments=plan.model_moments,
        patterns=paths.PATTERNS,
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
