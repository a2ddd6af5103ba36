"""Plans decide which evaluations a design gets, and what the islands hear of their results.

    islands ──designs──▶ plan ──evaluations──▶ pool, or ask ──results──▶ trace
       ▲                 │  ▲                                              │
       └───estimates─────┘  └──────────────────────────────────────────────┘

Designs have the problem's signature, and evaluations that of the trace.
"""

from islands.batch import Batch
from islands.plans.base import FixedPlan, Plan
from islands.plans.staged import StagedPlan
from islands.settings import Settings
from problems.signature import Signature


def plan_for(signature: Signature, settings: Settings, initial: Batch) -> Plan:
    conditions = signature.conditions
    kind = FixedPlan if conditions.repeats else Plan if conditions.is_plain else StagedPlan
    return kind(signature, settings, initial)
