"""A base policy whose steps count toward a search's budget."""

from domains.compiled.structs import method
from domains.core.base_policies import BasePolicy
from domains.core.model import GREEDY, OPTIMISTIC, RANDOM, Model
from planners.core.budget import SearchBudget


class BudgetedPolicy(BasePolicy):
    """A base policy that stops, by raising BudgetSpentError, when its search must."""

    budget: SearchBudget
    most_samples_per_step: int

    def __init__(self, model: Model, name: str, weight: float, budget: SearchBudget) -> None:
        super().__init__(model, name, weight)
        listed = model.max_actions * model.max_outcomes if self.kind in (GREEDY, OPTIMISTIC) else 0
        self.budget, self.most_samples_per_step = budget, 1 + listed

    @method
    def count_samples(self, count: int) -> None:
        self.budget.count_samples(count)

    @method
    def add_samples(self, count: int) -> None:
        self.budget.samples += count
        self.budget.work += count

    @method
    def has_budget_for(self, steps: int) -> bool:
        # A model's own random rollouts may have to call Python, and so be slow.
        has_time = self.kind != RANDOM or self.budget.has_time_for(steps)
        return has_time and self.budget.has_samples_for(steps)
