"""The five papers' experiments, run again on a labelled corpus and split by patient."""
