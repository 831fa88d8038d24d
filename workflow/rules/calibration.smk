from rsem_core.pipeline.plan import calibrations as calibrating

calibrations = calibrating.Calibrations(plan)


rule calibrate_batch:
    input:
        unpack(calibrations.inputs),
    output:
        batch=calibrating.BATCH,
    log:
        "logs/{dataset}/calibrate/{estimator}/{models}/{start}-{stop}.log",
    wildcard_constraints:
        models="[^/]+(?:/[^/]+)?",
        start=r"\d+",
        stop=r"\d+",
    resources:
        **calibrations.request,
    params:
        calibrations.settings,
    run:
        run_job(input, output, params[0], log)
