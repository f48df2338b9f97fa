"""The JSON API, one router per feature. Permissions are checked by the use cases, not here."""
