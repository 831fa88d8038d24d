rule validate:
    input:
        data=plan.data_file,
    output:
        validated=paths.VALIDATED,
    log:
        "logs/{source}/validate.log",
    wildcard_constraints:
        source=plan.source_pattern(split=False),
    resources:
        **requests.reading,
    params:
        plan.validate,
    run:
        run_job(input, output, params[0], log)


# The same job. Only the file can tell which datasets its split gives.
checkpoint validate_and_split:
    input:
        data=plan.data_file,
    output:
        validated=paths.VALIDATED,
    log:
        "logs/{source}/validate.log",
    wildcard_constraints:
        source=plan.source_pattern(split=True),
    resources:
        **requests.reading,
    params:
        plan.validate,
    run:
        run_job(input, output, params[0], log)


rule sort_patterns:
    input:
        validated=plan.validated,
    output:
        patterns=paths.PATTERNS,
    log:
        "logs/{dataset}/sort_patterns.log",
    resources:
        **requests.analysis,
    params:
        plan.sort_patterns,
    run:
        run_job(input, output, params[0], log)
