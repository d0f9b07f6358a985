"""What passes, as JSON, from a rule to the process that runs its job."""

from typing import Any, TypedDict


class Order(TypedDict):
    """What a rule says of its job, besides the settings that Snakemake tracks."""

    rule: str
    step: str
    results: str
    inputs: dict[str, list[str]]
    outputs: dict[str, list[str]]
    #: The roles of the outputs that Snakemake will delete.
    temporary: list[str]
    threads: int
    context: dict[str, Any]


class Request(Order):
    #: Of the type that the step declares.
    settings: Any
    log: str
    started: float
