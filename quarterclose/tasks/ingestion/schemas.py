"""The columns of each input. docs/inputs.md says what they mean."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "number", "integer", "date", "period"]


@dataclass(frozen=True)
class Field:
    kind: Kind
    required: bool = False


SCHEMAS: dict[str, dict[str, Field]] = {
    "policies": {
        "policy_id": Field("text", required=True),
        "segment": Field("text", required=True),
        "inception_date": Field("date", required=True),
        "expiry_date": Field("date", required=True),
        "premium": Field("number", required=True),
        "acquisition_cost": Field("number"),
        "cancel_date": Field("date"),
        "exposure": Field("number"),
        "limit": Field("number"),
        "deductible": Field("number"),
        "currency": Field("text"),
    },
    "claims": {
        "claim_id": Field("text", required=True),
        "segment": Field("text"),
        "policy_id": Field("text"),
        "accident_date": Field("date", required=True),
        "report_date": Field("date"),
        "transaction_date": Field("date", required=True),
        "paid": Field("number", required=True),
        "case_reserve": Field("number"),
        "currency": Field("text"),
    },
    "triangles": {
        "segment": Field("text"),
        "line": Field("text"),
        "origin": Field("period", required=True),
        "lag": Field("integer", required=True),
        "paid": Field("number", required=True),
        "incurred": Field("number"),
        "booked_incurred": Field("number"),
        "bulk": Field("number"),
        "count": Field("number"),
        "premium": Field("number"),
    },
    "yield_curve": {
        "date": Field("date"),
        "maturity": Field("number", required=True),
        "rate": Field("number", required=True),
    },
    "inflation": {
        "date": Field("date", required=True),
        "index": Field("number", required=True),
    },
}
# The column that holds each input's money.
AMOUNTS = {"policies": "premium", "claims": "paid", "triangles": "paid"}
# The segment of rows that name none.
WHOLE_BOOK = "all"
