"""Fits bridge decks up to 2010 and predicts their grades in 2016, beside Markov chains of counted transitions.

    python benchmarks/renewal_holdout.py RATINGS.csv

The file is a National Bridge Inventory extract with the columns bridge_id, year, year_built, year_rebuilt and deck.
Scored are the bridges graded in both years and not rebuilt between them. Lower scores are better.
"""

import sys

import numpy as np
import pandas as pd

import wearout as wo
from wearout.data.inspections.sightings import Sightings
from wearout.models.inspections.paths import grid_step
from wearout.models.inspections.stays import record_probabilities

STATES = [[9, 8], [7], [6], [5], [4, 3, 2, 1]]
LAST_FITTED, PREDICTED = 2010, 2016
AHEAD, SIZE = PREDICTED - LAST_FITTED, len(STATES)


def graded(ratings):
    state = ratings.deck.map({grade: state for state, grades in enumerate(STATES) for grade in grades})
    origin = np.maximum(ratings.year_built, ratings.year_rebuilt.where(ratings.year_rebuilt <= ratings.year, 0))
    rows = ratings.assign(state=state, origin=origin).dropna(subset="state").astype({"state": int})
    return rows.sort_values(["bridge_id", "year"])


def chain(before, after):
    counts = np.zeros((SIZE, SIZE))
    np.add.at(counts, (before, after), 1)
    return np.linalg.matrix_power(counts / counts.sum(axis=1, keepdims=True), AHEAD)


def given_history(advice, rows, then):
    """Each state's chance given a bridge's grades since it was last rebuilt or improved."""
    histories = []
    for bridge, seen in rows[rows.year <= LAST_FITTED].groupby("bridge_id"):
        if bridge in then.index:
            age, state = seen.year.to_numpy(float) - then.origin[bridge], seen.state.to_numpy()
            kept = (np.arange(len(age)) >= np.flatnonzero(np.diff(state, prepend=SIZE) < 0)[-1]) & (age > 0)
            histories.append((age[kept], state[kept]))
    possible = np.arange(SIZE) >= then.state.to_numpy()[:, None]
    futures = [
        (np.append(histories[place][0], histories[place][0][-1] + AHEAD), np.append(histories[place][1], state))
        for place, state in np.argwhere(possible)
    ]
    age, state = (np.concatenate(part) for part in zip(*futures, strict=True))
    record = np.repeat(np.arange(len(futures)), [len(ages) for ages, _ in futures])
    lives = [life.thinned(200) for life in advice.sojourns]
    step = grid_step(advice.inspections.sightings)
    joint = np.zeros((200, *possible.shape))
    joint[:, possible] = record_probabilities(Sightings(record, age, state, SIZE), lives, step)
    return (joint / joint.sum(axis=2, keepdims=True)).mean(axis=0)


def given_age(advice, then):
    """Each state's chance by the deterioration matrices."""
    chance, age = np.eye(SIZE)[then.state], (LAST_FITTED - then.origin).to_numpy(int)
    for elapsed in range(AHEAD):
        moves = advice.details.matrices
        chance = np.einsum("bi,ijb->bj", chance, moves[:, :, np.minimum(age + elapsed, moves.shape[2] - 1)])
    return chance


def main(path):
    ratings = pd.read_csv(path)
    keys = {"asset": "bridge_id", "date": "year", "installed": "year_built", "rebuilt": "year_rebuilt", "missing": 0}
    early = ratings[ratings.year <= LAST_FITTED]
    advice = wo.renewal(data=early, state="deck", states=STATES, failure_cost=2, replacement_cost=1, **keys)

    rows = graded(ratings)
    then, now = (rows[rows.year == year].set_index("bridge_id") for year in (LAST_FITTED, PREDICTED))
    then = then[(now.origin.reindex(then.index) < LAST_FITTED) & (then.origin < LAST_FITTED)]
    start, found = then.state.to_numpy(), now.state[then.index].to_numpy()
    used, past = advice.inspections.sightings, rows[rows.year <= LAST_FITTED]
    yearly = (np.diff(used.record) == 0) & (np.diff(used.age) == 1)
    steps = past.groupby("bridge_id")[["year", "origin", "state"]].diff()
    plain = (steps.year == 1) & (steps.origin == 0)
    forecasts = {
        "Markov chain, the rows fitted": chain(used.state[:-1][yearly], used.state[1:][yearly])[start],
        "Markov chain, improvements too": chain((past.state - steps.state)[plain].astype(int), past.state[plain])[
            start
        ],
        "wearout, by history": given_history(advice, rows, then),
        "wearout, by state and age": given_age(advice, then),
        "no change": np.eye(SIZE)[start],
    }
    worn, truth = found >= start, np.eye(SIZE)[found]
    print(f"{len(found):,} bridges. The log score leaves out the {(~worn).sum()} whose grade improved.")
    print("In brackets: the difference from the first line, with its standard error.")
    baseline = None
    for name, chance in forecasts.items():
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = {
                "Brier": ((chance - truth) ** 2).sum(axis=1),
                "ranked": ((chance - truth).cumsum(axis=1) ** 2).sum(axis=1),
                "log": -np.log(chance[worn, found[worn]]),
            }
            baseline = baseline or scores
            gaps = {key: score - baseline[key] for key, score in scores.items()}
            cells = [
                f"{k} {scores[k].mean():.4f} ({g.mean():+.4f} ± {g.std() / len(g) ** 0.5:.4f})" for k, g in gaps.items()
            ]
        right = (chance.argmax(axis=1) == found).mean()
        print(f"{name:32}{'  '.join(cells)}  right {right:.1%}  by state {chance.sum(axis=0).round()}")
    print(f"{'found':32}by state {truth.sum(axis=0)}")


if __name__ == "__main__":
    main(sys.argv[1])
