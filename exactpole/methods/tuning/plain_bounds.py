"""The bounds that an objective has on any loop."""

from flint import fmpq

from exactpole.methods.tuning.task import Far, Task


def bound(task: Task, gap: fmpq) -> Far | None:
    goal = task.goal
    if not isinstance(goal.cost, str):
        return None
    if goal.cost == "damping":
        return Far(fmpq(-1), "No damping is above 1.")
    if goal.cost == "sensitivity" and task.is_proper and any(plant.D is None for plant in task.plants):
        return Far(fmpq(1), "The sensitivity is 1 at infinity, and so its peak is no less.")
    return None if goal.is_maximised else Far(fmpq(0), "Its lower bound is just 0.")
