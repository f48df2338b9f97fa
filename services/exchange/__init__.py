"""Data in and out as files: diaries from spreadsheets; CSV, FHIR and training corpora to others."""
