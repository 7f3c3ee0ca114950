"""How honest and how quick the figures of `study model` are.

python benchmarks/models.py null|calibration|speed|real [--studies N]
python benchmarks/models.py peers --rscript PATH     (R with glmnet and pROC)
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from breathd.processing.study.model import roc
from breathd.processing.study.model.evaluation import cohort_of
from breathd.processing.study.model.fitting import PENALTIES, fit
from breathd.processing.study.model.folds import deal
from breathd.processing.study.model.lasso import LassoPaths
from breathd.processing.study.model.settings import MODELS, ModelSettings
from breathd.processing.study.model.validation import cross_validate, permutation_p, permuted_auc

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.cohorts import ILL, cohort_table, evaluated, table_with, write_table
from support.needs import real_data

BREATHD = Path(sys.executable).with_name("breathd")


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def auc_of(table, **settings):
    cohort = cohort_of(table, ILL)
    return roc.areas(cross_validate(cohort, ModelSettings(repeats=1, **settings)).log_odds, cohort.y).mean()


def null(arguments):
    row("Subjects", "Samples each", "Features", *MODELS, "lasso, subjects not given")
    for ill, well, each, features in [(3, 3, 3, 50), (8, 8, 4, 50), (7, 16, 3, 300), (4, 21, 2, 100), (10, 10, 3, 5)]:
        tables = [cohort_table(ill, well, each, features, seed=seed) for seed in range(arguments.studies)]
        aucs = [np.mean([auc_of(table, model=model) for table in tables]) for model in MODELS]
        unnamed = (table_with([replace(s, subject=None) for s in t.samples], t.values) for t in tables[:20])
        row(
            f"{ill} and {well}", each, features, *(f"{auc:.2f}" for auc in [*aucs, np.mean(list(map(auc_of, unnamed)))])
        )


def calibration(arguments):
    """The truth is the AUC and Youden's index of the final model on 1,000 new subjects."""
    truths = "True AUC", "Reported", "Held", "True Youden", "Reported", "Held"
    row("Subjects", "Effect", *truths, "Permutation p <= 0.05", "DeLong p <= 0.05")
    for subjects, effect in [(10, 0.0), (10, 1.5), (30, 1.0)]:
        new, figures = cohort_table(500, 500, 1, 30, effect, 3, seed=10**6), []
        for seed in range(arguments.studies):
            table = cohort_table(subjects, subjects, 2, 30, effect, 3, seed)
            made, other = evaluated(table, repeats=5), evaluated(table, model="pls-da", repeats=5)
            scores, y, result = made.final().log_odds(new.values)[None], np.arange(1000) < 500, made.result
            (true,), (false_rate, true_rate) = roc.areas(scores, y), roc.curve(scores, y)
            index = (true_rate - false_rate).max()
            permuted = (permuted_auc(made.cohort, made.settings, number) for number in range(19))
            first = roc.areas(made.log_odds[:1], made.cohort.y)[0]
            significant = all(permutation_p(first, [auc])[0] < 1 for auc in permuted)  # p is then 1 / 20
            auc = true, result.auc, result.auc_low <= true <= result.auc_high
            youden = index, result.youden, result.youden_low <= index <= result.youden_high
            figures.append((*auc, *youden, significant, made.against(other).p_value <= 0.05))
        forms = *[".2f", ".2f", ".0%"] * 2, ".0%", ".0%"
        row(f"{subjects} and {subjects}", effect, *map(format, np.mean(figures, axis=0), forms))


def command(sheet, *flags):
    done = subprocess.run([BREATHD, "study", "model", sheet, "--json", *flags], capture_output=True, check=True)
    return json.loads(done.stdout.splitlines()[0])


def speed(_):
    import resource

    row("Samples", "Features", "CPU (s)", "Wall (s)")
    for samples, features in [(20, 100), (100, 300), (200, 1000)]:
        with tempfile.TemporaryDirectory() as folder:
            sheet = write_table(Path(folder) / "t.csv", cohort_table(samples // 2, samples // 2, 1, features, 2.5, 5))
            cpu_s, wall_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]), time.monotonic()
            assert command(sheet)["permutations"] == 200
            cpu_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu_s
            row(samples, features, f"{cpu_s:.0f}", f"{time.monotonic() - wall_s:.0f}")


def real(_):
    row("Flags", "AUC", "Sensitivity", "Specificity", "Permutation p", "A day held out: AUC", "Sens.", "Spec.")
    for flags in ["", "--normalise log", "--normalise pqn,log", "--model pls-da", "--model single"]:
        cells = []
        for more in ([], ["--hold-out", "batch", "--permutations", "0"]):
            got = command(real_data("ims/breath/study.csv"), *flags.split(), *more)
            cells.append(f"{got['auc']:.2f} ({got['auc_low']:.2f} to {got['auc_high']:.2f})")
            cells += [f"{got['sensitivity']:.0%}", f"{got['specificity']:.0%}"]
            cells += [] if more else [f"{got['permutation_p']:.3f}"]
        row(flags or "none", *cells)


GLMNET = """
d <- as.matrix(read.csv(commandArgs(TRUE)[1], header=FALSE)); x <- d[, -(1:2)]; y <- d[, 1]
penalties <- scan(commandArgs(TRUE)[2], quiet=TRUE)
cv <- glmnet::cv.glmnet(x, y, family="binomial", foldid=d[, 2], lambda=penalties, thresh=1e-12)
cat(which(cv$lambda == cv$lambda.1se) - 1, as.vector(coef(cv, s="lambda.1se"))[-1])
"""
PROC = """
data(aSAH, package="pROC"); a <- pROC::roc(aSAH$outcome, aSAH$s100b); b <- pROC::roc(aSAH$outcome, aSAH$wfns)
cat(pROC::var(a), pROC::roc.test(a, b)$p.value, aSAH$outcome == "Poor" & 1, aSAH$s100b, as.numeric(aSAH$wfns))
"""


def peers(arguments):
    def in_r(code, *paths):
        done = subprocess.run(
            [arguments.rscript, "-e", code.strip(), *paths], capture_output=True, check=True, text=True
        )
        return np.array(done.stdout.replace("TRUE", "1").replace("FALSE", "0").split(), float)

    variance, p_value, *data = in_r(PROC)
    y, one, other = np.reshape(data, (3, -1))
    subjects = np.arange(len(y))
    print(f"DeLong's variance: {roc.auc_variance(one[None], y == 1, subjects):.7g}; pROC has {variance:.7g}")
    print(f"DeLong's p: {roc.delong_test(one[None], other[None], y == 1, subjects)[1]:.7g}; pROC has {p_value:.7g}")
    same, furthest = 0, 0.0
    for seed in range(arguments.studies):
        cohort = cohort_of(cohort_table(20, 20, 1, (10, 200)[seed % 2], seed % 3, 3, seed), ILL)
        chosen = fit(cohort, ModelSettings(), np.random.default_rng(seed)).coefficients != 0
        fold = deal(cohort.y, cohort.subjects, 10, np.random.default_rng(seed))
        x, spread = cohort.values - cohort.values.mean(axis=0), cohort.values.std(axis=0)
        paths = LassoPaths((x / spread)[None], cohort.y * 1.0, np.full((1, 40), 1 / 40), tolerance=1e-6)
        with tempfile.TemporaryDirectory() as folder:
            np.savetxt(f"{folder}/d", np.c_[cohort.y, fold + 1, cohort.values], delimiter=",")
            np.savetxt(f"{folder}/l", penalties := paths.largest_penalty[0] * PENALTIES)
            at, *theirs = in_r(GLMNET, f"{folder}/d", f"{folder}/l")
        for penalty in penalties[: int(at) + 1]:
            paths.move_to(penalty)
        same += (chosen == (np.abs(theirs * spread) > 1e-9)).all()
        furthest = max(furthest, np.abs(paths.fitted[0, 1:] - theirs * spread).max())
    print(
        f"The features of cv.glmnet's lambda.1se in {same} of {arguments.studies}; coefficients within {furthest:.1g}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (null, calibration, speed, real, peers)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--rscript", default="Rscript")
    given = parser.parse_args()
    parts[given.part](given)
