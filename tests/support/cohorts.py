"""Tables of made-up features for the tests of models."""

import csv

import numpy as np

from breathd.processing.study.model.design import Contrast
from breathd.processing.study.model.evaluation import Evaluation, cohort_of
from breathd.processing.study.model.settings import ModelSettings
from breathd.processing.study.table import Feature, SampleInfo, StudyTable

ILL = Contrast("ill", "well")


def cohort_table(ill=8, well=8, each=1, features=12, effect=0.0, markers=1, seed=0, within_sd=0.1):
    """Log-normal amounts. A subject's samples look alike, and the first `markers` are `effect` deviations higher."""
    rng = np.random.default_rng(seed)
    subjects = np.repeat(np.arange(ill + well), each)
    logs = rng.normal(size=(ill + well, features))[subjects] + within_sd * rng.normal(size=(len(subjects), features))
    logs[subjects < ill, :markers] += effect
    samples = [
        SampleInfo(name=f"S{row:04}", row=row + 2, group="ill" if subject < ill else "well", subject=f"P{subject:03}")
        for row, subject in enumerate(subjects)
    ]
    return table_with(samples, 1000 * np.exp(0.3 * logs))


def table_with(samples, values):
    return StudyTable(samples, [Feature(label=f"f{i}") for i in range(values.shape[1])], values, ~np.isnan(values))


def evaluated(table, **settings):
    return Evaluation(table, ILL, cohort_of(table, ILL), ModelSettings(**{"repeats": 1} | settings))


def write_table(path, table, order=None):
    with path.open("w", newline="") as file:
        out = csv.writer(file)
        out.writerow(["sample", "role", "group", "subject", "batch", *(feature.label for feature in table.features)])
        for row in range(len(table.samples)) if order is None else order:
            sample, cells = table.samples[row], ["" if np.isnan(x) else x for x in table.values[row].tolist()]
            out.writerow([sample.name, sample.role, sample.group, sample.subject, sample.batch, *cells])
    return path
