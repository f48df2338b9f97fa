"""The gateway: the JSON API, and the pages under `api.web`."""
