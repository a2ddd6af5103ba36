"""Ask and tell with a scheduler of your own: here, a pool of threads."""

import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import islands

BUDGET, JOBS = 60, 4


def simulate(design):
    """A heat sink: more fins cool better, and make the fan work harder."""
    time.sleep(0.002 * design["fins"])
    area = design["fins"] * design["height"]
    return {
        "temperature": 30 + 9000 / area,
        "pressure_drop": design["fins"] ** 2 / design["height"],
    }


problem = islands.Problem(
    None,
    variables={"fins": islands.Integer(4, 40), "height": (10.0, 60.0)},
    objectives={"temperature": "min", "pressure_drop": "min"},
    name="heat sink",
)

if __name__ == "__main__":
    optimizer = islands.Optimizer(problem, out="runs/heat-sink", evaluations=BUDGET, seed=1)
    with optimizer, ThreadPoolExecutor(JOBS) as queue:
        # If an earlier start was killed, its designs are still pending.
        jobs = {queue.submit(simulate, design): design["_id"] for design in optimizer.pending}
        left = BUDGET - len(optimizer.result.trace) - len(jobs)
        while jobs or left:
            for design in optimizer.ask(min(max(JOBS - len(jobs), 0), left)):
                jobs[queue.submit(simulate, design)] = design["_id"]
                left -= 1
            for job in wait(jobs, return_when=FIRST_COMPLETED).done:
                optimizer.tell(jobs.pop(job), None if job.exception() else job.result())
    result = optimizer.result
    print(result)
