"""Write one dataset's page, its LaTeX tables, and its summary for the index."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.running.run import Job
from rsem_core.report.cases import load_cases
from rsem_core.report.conclusions.findings import find
from rsem_core.report.conclusions.summary import summarise
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.exports.latex import latex_document
from rsem_core.report.pages.dataset import dataset_page
from rsem_core.report.results import Results


def run(job: Job) -> list[str]:
    results = Results.load(job.input.collected, job.input.sensitivity)
    sample, cases = load_dataset(job.input.patterns).sample, load_cases(job.input.moments)
    findings = find(results)
    verdict = judge(results, findings)
    config, links = job.settings["config"], job.settings["links"]
    html, tables = dataset_page(results, findings, verdict, sample, cases, config, links)
    notices = [
        f"{own['level'].capitalize()} ({own['place'] or results.name}): {own['message']}"
        for own in results.notices()
    ]
    storage.write_text(job.output.page, html)
    storage.write_text(
        job.output.latex, latex_document(results.name, [*notices, verdict.message], tables)
    )
    storage.save_json(job.output.summary, "summary", summarise(results, verdict))
    return [verdict.headline]
