rule simulate_batch:
    output:
        batch=batching.SIMULATION_BATCH,
    log:
        "logs/_simulations/{simulation}/n{n}/{model}/{start}-{stop}.log",
    wildcard_constraints:
        simulation="[^/]+",
        n=r"\d+",
        start=r"\d+",
        stop=r"\d+",
    resources:
        **batches.simulation_request,
    params:
        batches.simulate,
    run:
        run_job(input, output, params[0], log)


rule summarise_simulation:
    input:
        batches=batches.simulation_batches,
    output:
        tables=batching.SIMULATION_TABLES,
    log:
        "logs/_simulations/{simulation}/summarise.log",
    wildcard_constraints:
        simulation="[^/]+",
    params:
        batches.summarise_simulation,
    run:
        run_job(input, output, params[0], log)


rule simulation_page:
    input:
        tables=batching.SIMULATION_TABLES,
    output:
        page=report(batching.SIMULATION_PAGE, category="Simulations"),
        figures=directory(batching.SIMULATION_FIGURES),
    log:
        "logs/_simulations/{simulation}/page.log",
    wildcard_constraints:
        simulation="[^/]+",
    params:
        plan.settings("reports.simulation_page"),
    run:
        run_job(input, output, params[0], log)
