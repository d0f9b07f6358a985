"""From a configuration to the plan of a run."""

from collections.abc import Mapping
from typing import Any

from momentknock.plan.config import validated
from momentknock.plan.extensions import add_extensions
from momentknock.plan.paper import add_paper
from momentknock.plan.study import Plan
from momentknock.plan.user import add_user_studies


def build_plan(config: Mapping[str, Any]) -> Plan:
    plan = Plan(validated(config))
    add_paper(plan)
    add_user_studies(plan)
    add_extensions(plan)
    return plan
