"""A schedule: the order of a paint shop's jobs, which to send out, and whether to use the oven.

Run it with `python schedule.py`, or with `islands run schedule.py:problem`. The jobs are made up.
"""

import islands

#: Each job's colour, its hours of work, and the hour at which it is due.
JOBS = {
    "doors": ("white", 3, 9),
    "frames": ("white", 2, 24),
    "gates": ("black", 5, 14),
    "primer": ("grey", 2, 30),
    "rails": ("black", 3, 27),
    "shelves": ("grey", 4, 12),
    "signs": ("red", 1, 5),
    "tanks": ("red", 6, 22),
}


def shop(x):
    """Stands in for a simulation. Only a design with the oven has a temperature."""
    drying = 2.0 if x["drying"] == "air" else 60 / x["temperature"]
    clock = lateness = cost = 0.0
    previous = None
    for job in x["order"]:
        colour, hours, due = JOBS[job]
        if job in x["sent_out"]:
            cost += 90 * hours
            continue
        if previous not in (None, colour):  # the guns have to be cleaned
            clock, cost = clock + 1.5, cost + 70
        clock, previous = clock + hours, colour
        cost += 0.4 * x.get("temperature", 0)
        lateness += max(clock + drying - due, 0)
    return {"cost": cost, "lateness": lateness}


problem = islands.Problem(
    shop,
    variables={
        "order": islands.Permutation(list(JOBS)),
        "sent_out": islands.Subset(["gates", "rails", "shelves", "tanks"], size=(0, 2)),
        "drying": ["air", "oven"],
        "temperature": islands.Integer(40, 120, step=20, when="drying == 'oven'"),
    },
    objectives={"cost": "min", "lateness": "min"},
    constraints={"primed": ">= 1", "both_large": "== 0"},
    derived={
        "primed": "index(order, 'primer') < index(order, 'frames')",
        "both_large": "'gates' in sent_out and 'tanks' in sent_out",
    },
)

if __name__ == "__main__":
    result = islands.optimize(problem, evaluations=300, seed=1)
    print("The most punctual:", result.choose(weights={"cost": 0}))
