import csv

import numpy as np

from breathd.processing.study.model.evaluation import roc_curves

from support.needs import real_data
from support.studies import columns_of_listed, listed_positions, table_of


def test_twenty_breath_runs_from_two_days_give_a_full_table_with_a_column_for_each_listed_position():
    table, _ = table_of(real_data("ims/breath/study.csv"))
    assert len(table.samples) == 20
    assert np.isfinite(table.values).all()
    with real_data("ims/breath/peaks.csv").open(newline="") as file:
        listed = list(csv.DictReader(file))
    found = [pair for pair in zip(listed_positions(listed), columns_of_listed(listed, table), strict=True) if pair[1]]
    assert len(found) > 0.9 * len(listed)
    positions, labels = map(set, zip(*found, strict=True))
    assert len(set(found)) == len(positions) == len(labels) == 7
    lasso, _ = roc_curves(table.table)  # the default model of `study model`
    assert lasso.result.auc >= 0.95
