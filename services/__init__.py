"""The use cases. Each takes a `Transaction`, which says who is asking and what time it is."""

import compat

compat.install(__name__)
