"""Running the jobs: threads inside the gateway (`embedded`), or Celery on Redis (`cluster`)."""

import compat

compat.install(__name__)
