"""Write one dataset's page with its figures, its tables for a paper, and its summary."""

from rsem_core import storage
from rsem_core.pipeline.artifacts.parts import load_dataset
from rsem_core.pipeline.running.run import Job
from rsem_core.report.cases import load_cases
from rsem_core.report.conclusions.analysis import Analysis
from rsem_core.report.conclusions.summary import summarise
from rsem_core.report.conclusions.verdict import judge
from rsem_core.report.exports.latex import latex_document
from rsem_core.report.exports.word import write_word
from rsem_core.report.pages.dataset import DatasetReport
from rsem_core.report.results import Results


def run(job: Job) -> list[str]:
    results = Results.load(job.input.collected, job.input.sensitivity, job.input.advice)
    sample, cases = load_dataset(job.input.patterns).sample, load_cases(job.input.moments)
    analysis = Analysis(results)
    verdict = judge(analysis)
    config, links = job.settings["config"], job.settings["links"]
    report = DatasetReport(analysis, verdict, sample, cases, config, links)
    report.page().save(job.output.page, job.output.figures)

    name, (paragraph, references) = results.name, report.methods
    remarks = [*map(str, results.messages()), verdict.message, paragraph]
    storage.write_text(job.output.latex, latex_document(name, remarks, report.all_tables()))
    text, tables = [paragraph or verdict.message, *references], report.journal_tables()
    storage.write_text(
        job.output.journal_latex, latex_document(name, text, tables, landscape=False)
    )
    write_word(job.output.journal_word, name, text, tables)
    summarise(analysis, verdict, cases).save(job.output.summary)
    return [verdict.message]
