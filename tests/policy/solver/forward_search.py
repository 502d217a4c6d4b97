"""A rival without a grid, a proxy or a value function: a beam search on the whole model."""

from functools import cache

import numpy as np

from policy.model.point import Point
from policy.rollout import run_policy, schedule
from policy.solver.lanes import Lanes

BLOCK_S = 2.0
# The shares of the last four blocks in the 5 s average, in the first and second half of a block.
SHARES = ((0.1, 0.4, 0.4, 0.1), (0.0, 0.3, 0.4, 0.3))


def extra_percent(policy, six, soak_c=None, beam=60):
    """What the policy costs above the search, both through the rolling average.

    Every 2 s, each kept start tries every choice. Of those that are then alike in temperatures,
    oxygen and recent points, the cheapest is kept. The policy lends only its model, duty and cost.
    """
    duty, cost, prices = policy.duty, policy.cost(), Lanes.prices(policy.cost())
    lanes = Lanes(policy.catalyst.soaked(soak_c), policy.engine_map)
    own = run_policy(policy, six, soak_c=soak_c).cost(cost)

    @cache
    def held(recent, half, time_s):
        averaged = policy.engine_map.envelope.clamp(Point(*np.dot(SHARES[half], recent).tolist()))
        return duty.hold(averaged, time_s + half + 0.5)

    states, costs, plans = lanes.model.state_from_six(six, soak_c)[:, None], np.zeros(1), [()]
    times_s = np.arange(0.0, duty.judged_s, BLOCK_S).tolist()
    for time_s in times_s:
        choices = duty.choices(_next_firing_s(duty, time_s + 1))
        plans = [(*(plan or [point] * 3), point) for plan in plans for point in choices]
        states, costs = states.repeat(len(choices), axis=1), costs.repeat(len(choices))
        for half in (0, 1):
            inputs = lanes.inputs([held(plan[-4:], half, time_s) for plan in plans])
            costs += prices @ lanes.advance(states, inputs, 1.0)
        kept = _unlike(_features(lanes.model, states, plans), costs, 1.05 * own, beam)
        states, costs, plans = states.take(kept, axis=1), costs[kept], [plans[n] for n in kept]
    found = run_policy(policy, six, soak_c=soak_c, instead=schedule(times_s, plans[0][3:])).cost(
        cost
    )
    return 100 * (own / found - 1)


def _next_firing_s(duty, time_s):
    return next((t for t in time_s + np.arange(5.0) if not duty.unfired(t)), time_s)


def _features(model, states, plans):
    """In units that count like a kelvin."""
    rows = [*model.summary[:3] @ states, *(np.mean([p[-2:] for p in plans], 1) * (0.03, 8, 3)).T]
    scaled = ((model.wall_row, 3), (model.oxygen_row, 100))
    return np.array([*rows, *(scale * states[row] for row, scale in scaled if row)])


def _unlike(features, costs, hopeless, most):
    kept, cell = np.argsort(costs)[: max(np.count_nonzero(costs < hopeless), 1)], 4.0
    while len(kept) > most:
        cells = (features[:, kept] // cell).astype(int)
        kept, cell = kept[np.sort(np.unique(cells, axis=1, return_index=True)[1])], 1.2 * cell
    return kept
