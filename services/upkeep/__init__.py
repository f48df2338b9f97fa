"""The operator's work: erasure, retention, tidying storage, backups and start-up checks."""
