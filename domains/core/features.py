"""What a problem may offer, and so what a planner, a base policy or a heuristic may need."""

from enum import Enum


class Feature(Enum):
    """What a problem may offer. A value completes the error "this planner needs ..."."""

    TRANSITIONS = "a transitions() method"
    PROBABILITIES = "the probability of each sampled outcome"
    NOOP = "an action that does nothing"
    HEURISTIC = "a heuristic() method"
    POLICY = "a policy() method"
    MINMIN = "the min-min heuristic"
    TIMED_HEURISTIC = "a heuristic that depends on the steps left"
    POSITIVE_COSTS = "a positive cost on every loop, and no negative cost"  # known without a scan
    FIXED_ACTIONS = "the same actions in every state"
    FACTORED = "states that are packed variable by variable, as in RDDL or a compiled Model"
    MANY_OUTCOMES = "steps that may have too many outcomes to list"
    CERTAIN = "a simulator whose steps were not seen to draw random numbers"
    CHECKED = "rules that were checked as they were read"
    FEW_STATES = "few enough states to solve"
    UNLISTED_ACTIONS = "a model that lists only a sample of the actions"
    CONTINUOUS = "continuous actions"
    SAMPLED_START = "initial states that can be sampled but not listed"


LISTED = {Feature.TRANSITIONS, Feature.PROBABILITIES}
HEURISTIC_NEEDS = {"zero": [], "minmin": [Feature.MINMIN], "own": [Feature.HEURISTIC]}
POLICY_NEEDS = {
    "random": [],
    "noop": [Feature.NOOP],
    "greedy": [Feature.TRANSITIONS],
    "optimistic": [Feature.MINMIN],
    "own": [Feature.POLICY],
}
