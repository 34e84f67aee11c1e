"""Run mctx on the cases that standard input gives, and print the visits and the policy of each.

It is a process of its own, since JAX's threads do not go with the forks of other tests.
"""

import json
import sys
from functools import partial
from unittest.mock import patch

import jax
import jax.numpy as jnp
import mctx

jax.config.update("jax_enable_x64", True)


@partial(jax.jit, static_argnums=(0, 1))
def search(algorithm, trials, discount, costs, values, priors, noise, share):
    size, width = costs.shape

    def expand(_, key, action, row):
        after = (row * width + action + 1) % size
        output = mctx.RecurrentFnOutput(
            reward=-costs[row, action],
            discount=jnp.full(1, discount),
            prior_logits=jnp.log(priors[after]),
            value=-values[after],
        )
        return output, after

    rows = jnp.zeros(1, int)
    root = mctx.RootFnOutput(prior_logits=jnp.log(priors[:1]), value=-values[:1], embedding=rows)
    arguments = None, jax.random.key(0), root, expand, trials
    with (
        patch("jax.random.gumbel", lambda *_, **__: noise[None]),
        patch("jax.random.dirichlet", lambda *_, **__: noise[None] / noise.sum()),
    ):
        if algorithm == "Gumbel":
            result = mctx.gumbel_muzero_policy(*arguments)
        else:
            result = mctx.muzero_policy(*arguments, dirichlet_fraction=share)
    summary = result.search_tree.summary()
    return summary.visit_counts[0], result.action_weights[0], -summary.qvalues[0], result.action[0]


answers = []
for algorithm, trials, *numbers in json.load(sys.stdin):
    answers.append([part.tolist() for part in search(algorithm, trials, *map(jnp.array, numbers))])
print(json.dumps(answers))
