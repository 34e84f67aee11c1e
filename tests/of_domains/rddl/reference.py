"""Holds instances against pyRDDLGym, on the states and actions of random play.

pyRDDLGym only samples. Its exact distributions come from steering its draws: each call of Bernoulli
or Discrete in a variable's definition is forced to every value in turn, and weighed.
"""

import itertools
import math
import re
import warnings
from ast import literal_eval
from collections import defaultdict

import numpy as np
from pyRDDLGym.core.compiler.model import RDDLLiftedModel
from pyRDDLGym.core.parser.parser import RDDLParser, yacc
from pyRDDLGym.core.parser.reader import RDDLReader
from pyRDDLGym.core.simulator import RDDLSimulator
from scipy.stats import ks_2samp

from domains import InputError
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng
from domains.core.problem import runtime_of
from domains.rddl.grounded.nodes import Kind
from domains.rddl.language.repository import repository_file
from tests.of_domains.rddl.written import form_of

SUBSETS_TRIED = 600
DRAWS = 2000


@kernel
def random_action(model, state, stream):
    return model.random_action(pointer_to(state), stream)


@kernel
def probability(model, state, action, successor):
    return model.probability(pointer_to(state), action, pointer_to(successor))


@kernel
def _draw(model, state, action, stream, count, successors, residuals):
    for index in range(count):
        successor = pointer_to(successors) + index * model.WORDS
        pointer_to(residuals)[index] = model.sample(pointer_to(state), action, stream, successor)


def draw(problem, state, action, stream, count=DRAWS):
    """Packed successors, and rewards."""
    packed = problem.encode(state)
    label, cost = runtime_of(problem).find_action(packed, action)
    successors = np.empty((count, len(packed)), np.int64)
    residuals = np.empty(count)
    _draw(problem.model, packed, label, stream, count, successors, residuals)
    return successors, -cost - residuals


def column(problem, states, index):
    """One variable of packed states. A symbol comes as its place in its type."""
    variable = form_of(problem).program.variables[index]
    field = form_of(problem).layout.fields[index]
    values = states[:, field.word]
    if field.width == 64:
        return values.view(np.float64) if variable.kind == Kind.REAL else values
    values = (values >> field.shift) % 2**field.width + field.base
    if not variable.members:
        return values
    return np.array([variable.members.index(value) for value in values])


class Reference(RDDLSimulator):
    def __init__(self, domain, instance):
        parser = RDDLParser()
        parser.build(write_tables=False, debug=False, errorlog=yacc.NullLogger())
        tree = parser.parse(RDDLReader(domain, instance).rddltxt)
        tree.domain.preconds = [*tree.domain.preconds, *tree.domain.constraints]  # it ignores these
        super().__init__(RDDLLiftedModel(tree), rng=np.random.default_rng(0))
        self.forced = None
        self.met = []
        self.places = {}
        for fluent in [*self.rddl.state_fluents, *self.rddl.action_fluents]:
            types = self.rddl.variable_params[fluent]
            objects = itertools.product(*(enumerate(self.rddl.type_to_objects[t]) for t in types))
            for pairs in objects:
                name = f"{fluent}({','.join(o for _, o in pairs)})" if pairs else fluent
                self.places[name] = fluent, tuple(index for index, _ in pairs)

    def place(self, name):
        return self.places[name.replace("@", "")]

    def number(self, fluent, value):
        if not isinstance(value, str):
            return value
        return self.rddl.type_to_objects[self.rddl.variable_ranges[fluent]].index(value.lstrip("@"))

    def tensors(self, values, fluents):
        tensors = {fluent: np.array(self.init_values[fluent]) for fluent in fluents}
        for name, value in values.items():
            fluent, index = self.place(name)
            tensors[fluent][index] = self.number(fluent, value)
        return tensors

    def enter(self, state):
        self.subs.update(self.tensors(state, self.rddl.state_fluents))

    def act(self, action):
        values = {}
        for setting in action:
            name, _, value = setting.partition("=")
            is_number = re.match(r"-?\d", value)
            values[name.lstrip("~")] = literal_eval(value) if is_number else value or name[0] != "~"
        self.subs.update(self.tensors(values, self.rddl.action_fluents))

    def allows(self, action):
        self.act(action)
        is_few = len(action) <= self.rddl.max_allowed_actions
        return is_few and self.check_action_preconditions({}, silent=True)

    def _steer(self, expression, probabilities):
        self.met.append((expression.id, probabilities))
        return np.full(probabilities.shape[:-1], self.forced.get(expression.id, 0))

    def _sample_bernoulli(self, expression, subs):
        if self.forced is None:
            return super()._sample_bernoulli(expression, subs)
        p = np.asarray(self._sample(expression.args[0], subs), float)
        return self._steer(expression, np.stack([1 - p, p], axis=-1)) == 1

    def _sample_discrete_helper(self, probabilities, unnorm, expression):
        if self.forced is None:
            return super()._sample_discrete_helper(probabilities, unnorm, expression)
        return self._steer(expression, probabilities / probabilities.sum(axis=-1, keepdims=True))

    def distribution(self, expression, forced):
        """Pairs of a fluent's values and their probabilities, each a tensor."""
        self.forced = forced
        self.met = []
        values = self._sample(expression, self.subs)
        met = self.met
        self.forced = None
        for key, probabilities in met:
            if key not in forced:
                for value in range(probabilities.shape[-1]):
                    for values, weights in self.distribution(expression, forced | {key: value}):
                        yield values, weights * probabilities[..., value]
                return
        yield np.asarray(values), np.ones(np.shape(values))

    def worlds(self):
        """Yield each joint value of the intermediate fluents, as its probability and the
        distributions of the next state given it. Raise OverflowError if there are too many."""
        yield from self._worlds(self.cpfs, 1.0, {})

    def _worlds(self, cpfs, weight, distributions):
        if not cpfs:
            yield weight, distributions
            return
        (name, expression, dtype), *rest = cpfs
        distribution = defaultdict(float)
        for values, weights in self.distribution(expression, {}):
            for value in np.unique(values):
                distribution[value] = distribution[value] + weights * (values == value)
        if name.endswith("'"):
            yield from self._worlds(rest, weight, distributions | {name[:-1]: distribution})
            return
        shape = np.shape(values)
        options = [
            [
                (value, probabilities[index])
                for value, probabilities in distribution.items()
                if probabilities[index] > 0
            ]
            for index in np.ndindex(shape)
        ]
        if name == "die-value":  # PushYourLuck reads only the dice that are rolled
            options = [
                o if r else [(o[0][0], 1.0)]
                for o, r in zip(options, self.subs["roll"], strict=True)
            ]
        if math.prod(map(len, options)) > 500:
            raise OverflowError
        for joint in itertools.product(*options):
            self.subs[name] = np.array([value for value, _ in joint], dtype).reshape(shape)
            yield from self._worlds(rest, weight * math.prod(p for _, p in joint), distributions)


def hold_actions(problem, reference, state, rng):
    """Every listed action is legal, and so is no other: all small sets where they are few, and
    otherwise sets near the legal ones."""
    legal = problem.actions(state)
    settings = form_of(problem).program.settings
    assert len(set(legal)) == len(legal)
    is_whole = problem.model.space.total <= 2**16
    most = min(reference.rddl.max_allowed_actions + 1, len(settings))
    if sum(math.comb(len(settings), size) for size in range(most + 1)) <= SUBSETS_TRIED:
        tried = [s for size in range(most + 1) for s in itertools.combinations(settings, size)]
    else:
        near = [set(legal[index]) for index in rng.integers(len(legal), size=40)]
        tried = [(), *near, *({settings[index]} for index in rng.integers(len(settings), size=20))]
        tried += [action ^ {settings[rng.integers(len(settings))]} for action in near]
        tried += [first | second for first, second in itertools.pairwise(near)]
    known = set(map(frozenset, legal))
    for action in tried:
        if len({setting.split("=")[0] for setting in action}) == len(action):
            is_legal = reference.allows(action)
            if is_whole or frozenset(action) in known:
                assert (frozenset(action) in known) == is_legal, (state, action)


def hold_real_actions(problem, reference, state, rng):
    """The corners and some points are legal. Just outside a corner, both agree on what is."""
    size = problem.action_dimensions()
    for point in (np.zeros(size), np.ones(size), *rng.random((4, size))):
        action = problem.action_at(state, point)
        assert reference.allows(action), (state, action)
        for place in rng.permutation(len(action))[:4]:
            name, _, value = action[place].partition("=")
            if name in {fluent.name for fluent in form_of(problem).program.reals.fluents}:
                moved = f"{name}={float(value) + (2 * point[0] - 1) * 0.01}"
                other = (*action[:place], moved, *action[place + 1 :])
                assert is_legal(problem, state, other) == reference.allows(other), (state, other)


def is_legal(problem, state, action):
    try:
        runtime_of(problem).find_action(problem.encode(state), action)
    except InputError:
        return False
    return True


def hold_step(problem, reference, state, action, stream):
    packed = problem.encode(state)
    label, cost = runtime_of(problem).find_action(packed, action)
    drawn = draw(problem, state, action, stream)[0]
    reference.act(action)
    try:
        worlds = []
        reward = 0.0
        for weight, distributions in reference.worlds():  # which sets the intermediate fluents
            worlds.append((weight, distributions))
            reward += weight * reference.sample_reward()
    except OverflowError:
        return False
    assert math.isclose(-cost, reward, rel_tol=1e-9, abs_tol=1e-9), (state, action)

    def exact(successor):
        tensors = reference.tensors(successor, reference.rddl.state_fluents)
        return sum(
            weight
            * math.prod(
                np.prod(sum(share * (tensors[fluent] == value) for value, share in shares.items()))
                for fluent, shares in distributions.items()
            )
            for weight, distributions in worlds
        )

    for successor in drawn[:3]:
        expected = exact(problem.decode(successor))
        assert expected > 0, (state, action)
        found = probability(problem.model, packed, label, successor)
        assert math.isclose(found, expected, rel_tol=1e-7), (state, action, found, expected)

    marginals = defaultdict(lambda: defaultdict(float))
    for weight, distributions in worlds:
        for fluent, distribution in distributions.items():
            for value, probabilities in distribution.items():
                marginals[fluent][value] = marginals[fluent][value] + weight * probabilities
    listed = list_outcomes(problem, packed, label)
    for number, variable in enumerate(form_of(problem).program.variables):
        fluent, index = reference.place(variable.name)
        samples = column(problem, drawn, number)
        outcomes = listed and column(problem, listed[0], number)
        assert set(samples.tolist()) <= {int(value) for value in marginals[fluent]}
        for value, probabilities in marginals[fluent].items():
            expected = min(1.0, probabilities[index])
            where = (state, action, variable.name)
            assert is_likely(int(np.sum(samples == value)), expected), where
            if listed:
                assert abs(listed[1][outcomes == value].sum() - expected) < 1e-9, where
    return True


def hold_samples(problem, reference, state, action, stream):
    """Where pyRDDLGym's draws cannot be steered: two samples of each variable and the reward."""
    drawn, rewards = draw(problem, state, action, stream)
    ours = np.array([*(column(problem, drawn, i) for i in range(len(state))), rewards], float)
    theirs = []
    for _ in range(300):
        reference.enter(state)
        reference.act(action)
        reward = reference.step({})[1]
        places = map(reference.place, state)
        theirs.append([*(np.asarray(reference.subs[f])[index] for f, index in places), reward])
        if np.all(ours == ours[:, :1]) and len(theirs) == 10:
            break
    for name, first, second in zip([*state, "reward"], ours, np.transpose(theirs), strict=True):
        if not np.allclose(np.append(first, second), first[0], rtol=1e-9, atol=1e-9):
            test = ks_2samp(first.astype(np.float32), second.astype(np.float32))
            assert test.pvalue > 1e-9, (state, action, name)


def is_likely(hits, probability):
    """By Chernoff's bound, a true sampler fails less than once in 10^11."""
    share = hits / DRAWS
    if not 1e-12 < probability < 1 - 1e-12:
        return share == round(probability)
    divergence = sum(
        s * math.log(s / p) for s, p in ((share, probability), (1 - share, 1 - probability)) if s
    )
    return DRAWS * divergence < 26


@kernel
def _outcomes(model, state, action, successors, probabilities):
    if model.outcome_count(pointer_to(state), action) > 2048:
        return 0
    return model.outcomes(
        pointer_to(state), action, pointer_to(successors), pointer_to(probabilities)
    )


def list_outcomes(problem, packed, label):
    successors = np.empty((2048, len(packed)), np.int64)
    probabilities = np.empty(2048)
    count = _outcomes(problem.model, packed, label, successors, probabilities)
    return count and (successors[:count], probabilities[:count])


def hold(name, problem, steps=8):
    """At `steps` states of each of two episodes; returns at how many the step was weighed."""
    path = repository_file(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        reference = Reference(str(path.with_name("domain.rddl")), str(path))
    rng = np.random.default_rng(0)
    stream = Rng()
    weighed = 0
    assert (problem.horizon, problem.discount) == (reference.rddl.horizon, reference.rddl.discount)
    first = reference.tensors(problem.initial_state(), reference.rddl.state_fluents)
    assert all(np.array_equal(first[fluent], reference.init_values[fluent]) for fluent in first)
    actions = {setting.lstrip("~").split("=")[0] for setting in form_of(problem).program.settings}
    assert len(problem.initial_state()) + len(actions) + form_of(problem).layout.real_count == len(
        reference.places
    )
    for episode in range(2):
        stream.restart(episode)
        state = problem.initial_state()
        # The first episode is looked at early, before much is over, and the second all along.
        looked_at = rng.choice(problem.horizon, steps) if episode else range(steps)
        for step in range(max(looked_at) + 1):
            if step in looked_at or problem.is_terminal(state):
                reference.enter(state)
                is_broken = step > 0 and not reference.check_state_invariants(silent=True)
                assert problem.is_terminal(state) == (
                    reference.check_terminal_states() or is_broken
                )
            if problem.is_terminal(state):
                break
            packed = problem.encode(state)
            label = random_action(problem.model, packed, stream)
            if not episode:  # among the actions that do something
                label = rng.choice(list(runtime_of(problem).packed_actions(packed)))
            action = problem.action_name(packed, label)
            if step in looked_at:
                assert reference.allows(action), (state, action)
                hold_legal = hold_real_actions if form_of(problem).program.reals else hold_actions
                hold_legal(problem, reference, state, rng)
                if "ippc201" in name and hold_step(problem, reference, state, action, stream):
                    weighed += 1
                else:
                    hold_samples(problem, reference, state, action, stream)
            state = problem.sample(state, action, rng)[0]
    return weighed
