"""Forecasts past outcomes that are not yet known: the chain sums over what they may have been."""

from dataclasses import replace

import numpy as np

from statsx._typing import Array, IntArray
from statsx.formula import Sample, Scenario
from statsx.formula.other_rows.newdata import up_to_last_chosen
from statsx.probit.chain import Chain

MAX_BRIDGED = 200
"""The most periods over which unknown outcomes are summed."""


def bridges(sample: Sample, depth: int) -> list[tuple[Scenario, Array]]:
    """For groups whose last outcomes are partly unknown, the rows since the last known history.

    Groups with as many such rows share a scenario, which comes with what is known in its targets.
    """
    table = sample.table.take(np.flatnonzero(up_to_last_chosen(sample)))
    endog, timeline = Scenario(sample, table, np.zeros(len(table), bool)).endog, table.timeline
    rows, is_known = np.arange(len(table)), np.isfinite(endog.sum(axis=1))
    has_history = is_known.copy()  # the row ends `depth` known periods
    for lag in range(1, depth):
        has_history &= is_known[timeline.source(lag)] & (timeline.source(lag) >= 0)
    anchors = np.maximum.reduceat(np.where(has_history, rows, -1), timeline.starts)
    counts = timeline.ends - anchors
    is_unbroken = timeline.periods[timeline.ends] - timeline.periods[anchors] == counts
    found = []
    usable = (anchors >= 0) & is_unbroken & (counts > 0) & (counts <= MAX_BRIDGED)
    for count in np.unique(counts[usable]):
        targets = timeline.ends[usable & (counts == count), None] - np.arange(count)[::-1]
        scenario = Scenario(sample, table, np.isin(rows, targets))
        targets = targets[~scenario.blocked.reshape(targets.shape).any(axis=1)]
        if targets.size:
            found.append((Scenario(sample, table, np.isin(rows, targets)), endog[targets.ravel()]))
    return found


def fill_in(scenario: Scenario, depth: int) -> None:
    """Mark the outcomes that can be summed over as present, so that they block no forecast."""
    groups = [bridge.timeline.groups for bridge, _ in bridges(scenario.sample, depth)]
    is_bridged = np.isin(scenario.table.timeline.groups, np.concatenate([[-1], *groups]))
    is_bridged[scenario.targets] = False
    scenario.endog[is_bridged] = np.nan_to_num(scenario.endog[is_bridged])


def first_histories(
    chain: Chain, which: IntArray, n_paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The law of the history before each of the targets `which`: histories, and their weights."""
    histories, weights = chain.history(which)[None], np.ones((1, len(which)))
    scenario, groups = chain.scenario, chain.scenario.timeline.groups[which]
    if not any(scenario.design.lagged_responses) or not np.isnan(scenario.exog[which]).any():
        return histories, weights
    for bridge, known in bridges(scenario.sample, chain.depth):
        members = bridge.timeline.groups[bridge.waves[0]]
        if not len(own := np.flatnonzero(np.isin(groups, members))):
            continue
        places = np.searchsorted(members, groups[own])
        earlier = replace(
            chain, scenario=bridge, shifts=None if chain.shifts is None else chain.shifts[own]
        )
        steps = [wave[places] for wave in bridge.waves]
        states, shares = earlier.history(steps[0])[None], np.ones((1, len(own)))
        for step in steps:
            states, shares = earlier.moved(
                earlier.index(step, states), states, shares, n_paths, rng, known[step]
            )
        if len(histories) == 1:
            histories, weights = (
                np.repeat(histories, len(states), axis=0),
                np.repeat(weights / len(states), len(states), axis=0),
            )
        histories[:, own], weights[:, own] = states, shares
    return histories, weights
