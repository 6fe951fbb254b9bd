"""Prefect's server only watches a close, so losing it does not stop one."""

import logging
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

import httpx
from prefect.context import FlowRunContext

P = ParamSpec("P")
LOST = "Prefect's server stopped answering, so its UI shows only part of this run."
log = logging.getLogger("quarterclose.warnings")
_unheard: set[object] = set()


def if_heard(tell: Callable[P, None]) -> Callable[P, None]:
    """Do nothing outside a flow, or once its server has failed to answer."""

    @wraps(tell)
    def told(*arguments: P.args, **options: P.kwargs) -> None:
        context = FlowRunContext.get()
        if not (context and context.flow_run) or context.flow_run.id in _unheard:
            return
        try:
            tell(*arguments, **options)
        except httpx.HTTPError:
            _unheard.add(context.flow_run.id)
            log.warning(LOST)

    return told
