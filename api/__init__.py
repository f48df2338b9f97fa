"""The gateway: the JSON API, and the pages under `api.web`."""

import compat

compat.install(__name__)
