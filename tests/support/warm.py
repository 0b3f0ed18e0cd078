"""Importing this does the slow part of a daemon's start. Only the server of `forking.py` imports it."""

import gc
from concurrent.futures import ThreadPoolExecutor

import foreshore_service.cli.main
import foreshore_service.daemon.assembly  # noqa: F401
import tests.support.forking  # noqa: F401
from foreshore.pipeline.options import Options
from foreshore.pipeline.product.producer import Producer
from foreshore.pipeline.resources import Resources
from foreshore.simulation.rehearsal import rehearse

with ThreadPoolExecutor(1) as executor:  # no thread may be left when the server forks
    resources = Resources(Options())
    rehearse(Producer(resources, executor))
    resources.supports.prepare()
gc.freeze()  # or each fork's first collection would copy every page
