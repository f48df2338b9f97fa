"""The `sibilus` command."""

import compat

compat.install(__name__)
