"""The words for a run that begins from the plan of one of our records."""

RECORDS = "records"
"""The start that asks for it."""
OUR_RECORDS = "our records"
"""What its result gives as its start. This keeps it apart from a file or folder that is called `records`."""


def no_record(instance: str) -> str:
    return f"We have no record for {instance}, so it starts without a plan."
